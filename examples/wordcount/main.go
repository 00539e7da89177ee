// Wordcount counts the words of each minute. It starts a broker of its own,
// writes a few lines to it, and prints the counts.
package main

import (
	"context"
	"log"
	"os"
	"strings"
	"time"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

func countWords(ctx context.Context, broker, stateDir string) error {
	b := topology.New()
	lines := topology.From(b, topology.NewTopic("lines", codec.String, codec.String), watermark.Bounded(5*time.Second))
	words := topology.FlatMap(lines, func(_, line string) []string { return strings.Fields(line) })
	byWord := topology.Rekey(words, "by_word", func(_, word string) string { return word }, codec.String, codec.String)
	counts := topology.Aggregate(topology.Window(byWord, window.Fixed(time.Minute)), "counts", topology.Count[string]())
	counts.To(topology.NewTopic("counts", codec.String, codec.JSON[int64]()))

	app, err := panestream.New("wordcount", b, panestream.Brokers(broker), panestream.StateDir(stateDir))
	if err != nil {
		return err
	}
	return app.Run(ctx)
}

func main() {
	if err := demo(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
}
