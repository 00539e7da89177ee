// Scoreboard adds up the points of each team's players in every hour of a game.
// It shows the standing while the hour runs, the result when it is over, and a
// correction when a phone that was offline reports. It starts a broker of its own.
package main

import (
	"context"
	"log"
	"os"
	"time"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/topology"
	"github.com/panestream/panestream/watermark"
	"github.com/panestream/panestream/window"
)

// A Score is keyed by its player.
type Score struct {
	Team   string `json:"team"`
	Points int64  `json:"points"`
}

var (
	scores = topology.NewTopic("scores", codec.String, codec.JSON[Score]())
	board  = topology.NewTopic("board", codec.String, codec.JSON[int64]())
)

func build() *topology.Builder {
	b := topology.New()
	byPlayer := topology.From(b, scores, watermark.Bounded(time.Minute))
	byTeam := topology.Rekey(byPlayer, "by_team", func(_ string, s Score) string { return s.Team }, codec.String, codec.JSON[Score]())
	hours := topology.Window(byTeam, window.Fixed(time.Hour),
		window.When(window.AtWatermark().Early(window.Every(500*time.Millisecond)).Late(window.AfterCount(1))),
		window.AllowedLateness(24*time.Hour))
	topology.Aggregate(hours, "totals", topology.Sum(func(s Score) int64 { return s.Points })).To(board)
	return b
}

func main() {
	if err := demo(context.Background(), os.Stdout); err != nil {
		log.Fatal(err)
	}
}
