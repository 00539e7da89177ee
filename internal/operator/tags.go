package operator

import (
	"github.com/panestream/panestream/internal/wire"
	"github.com/panestream/panestream/window"
)

// WindowAndPane returns a record's tags as users see them. Each is nil if the record has none.
func WindowAndPane(tags *wire.Tags) (w *window.Window, p *window.Pane) {
	if tags.Windowed {
		w = &window.Window{Start: tags.Start, End: tags.End}
	}
	if tags.IsPane {
		p = &window.Pane{Timing: window.Timing(tags.Timing), Index: tags.Index, Last: tags.Last}
	}
	return w, p
}
