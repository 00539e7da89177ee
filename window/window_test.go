package window_test

import (
	"encoding/json"
	"testing"

	"github.com/panestream/panestream/window"
)

func TestAPaneAsJSON(t *testing.T) {
	pane, want := window.Pane{Timing: window.OnTime, Index: 2, Last: true}, `{"timing":"on-time","index":2,"last":true}`
	if got, err := json.Marshal(pane); err != nil || string(got) != want {
		t.Errorf("got %s (%v), want %s", got, err, want)
	}
	var back window.Pane
	if err := json.Unmarshal([]byte(want), &back); err != nil || back != pane {
		t.Errorf("read back as %+v (%v)", back, err)
	}
	if err := json.Unmarshal([]byte(`{"timing":"soon"}`), &back); err == nil {
		t.Error("an unknown timing was read")
	}
	if _, err := json.Marshal(window.Late + 1); err == nil {
		t.Error("an unknown timing was written")
	}
}
