package scenario

import (
	"encoding/xml"
	"errors"
	"flag"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "redraw the guide's pictures")

func draw(t *testing.T, s *Scenario, lines []Line) string {
	t.Helper()
	var picture Picture
	var svg strings.Builder
	if err := errors.Join(picture.Add(s, lines), picture.Write(&svg)); err != nil {
		t.Fatal(err)
	}
	return svg.String()
}

// textsOf parses a picture, which must have only our own elements, and returns its texts.
func textsOf(t *testing.T, svg string) (texts []string) {
	t.Helper()
	for decoder := xml.NewDecoder(strings.NewReader(svg)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return texts
		} else if err != nil {
			t.Fatal(err)
		}
		switch token := token.(type) {
		case xml.CharData:
			texts = append(texts, string(token))
		case xml.StartElement:
			if !slices.Contains([]string{"svg", "title", "style", "g", "rect", "path", "circle", "text"}, token.Name.Local) {
				t.Fatalf("the picture has a %s element", token.Name.Local)
			}
			for _, a := range token.Attr {
				if strings.Contains(a.Value, "NaN") || strings.Contains(a.Value, "Inf") {
					t.Fatalf("a %s has %s=%q", token.Name.Local, a.Name.Local, a.Value)
				}
			}
		}
	}
}

func TestUsersTextStaysText(t *testing.T) {
	s := parseOne(t, `{"name":"</text><script>%d&","window":{"fixed":10},"steps":[
		{"key":"<b>","time":1,"value":1},{"key":"\u001b[2J\t\uffff","time":2,"value":2},{"watermark":"end"}]}`)
	lines := mustRun(t, s, false)
	if texts := textsOf(t, draw(t, s, lines)); !slices.Contains(texts, s.Name) || !slices.Contains(texts, "<b> 1") {
		t.Errorf("the picture's texts are %q", texts)
	}
	var table strings.Builder
	if err := s.WriteTable(&table, lines); err != nil || !strings.Contains(table.String(), `"\x1b[2J\t\uffff"  [0, 10)  2`) {
		t.Errorf("%v\n%q", err, &table)
	}
}

func TestEveryOutputHasABarOfItsOwnInsideThePlot(t *testing.T) {
	for _, s := range answered(t) {
		if s.Then != nil {
			continue
		}
		p := newPlot(s, s.Expect)
		if want := slices.DeleteFunc(slices.Clone(s.Expect), func(l Line) bool { return l.Kind == Late }); len(p.bars) != len(want) {
			t.Fatalf("%s: %d bars, want %d", s.Name, len(p.bars), len(want))
		}
		for i, b := range p.bars {
			covers := func(other bar) bool { return other.y == b.y && b.overlaps(other) }
			if left, right := b.extent(); left < 0 || right > plotWidth || b.y > p.height || slices.ContainsFunc(p.bars[:i], covers) {
				t.Fatalf("%s: %+v is outside the plot, or covers another", s.Name, b)
			}
		}
	}
}

func TestGuidePicturesAreCurrent(t *testing.T) {
	files, _ := filepath.Glob("../../docs/guide/*.json")
	if len(files) == 0 {
		t.Fatal("the guide has no scenarios")
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		s, name := parseOne(t, string(text)), strings.TrimSuffix(file, "json")+"svg"
		want := draw(t, s, mustRun(t, s, false))
		if *update {
			err = os.WriteFile(name, []byte(want), 0o644)
		}
		if got, _ := os.ReadFile(name); err != nil || string(got) != want {
			t.Errorf("%s is stale; run go test ./internal/scenario -update (%v)", name, err)
		}
	}
}
