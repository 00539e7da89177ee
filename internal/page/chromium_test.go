package page

import (
	"bufio"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// patience allows for a busy machine. Only a failing test waits so long.
const patience = 90 * time.Second

// A browser is one tab of headless Chromium, driven over the DevTools pipe.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *bufio.Reader
	session  string
	calls    int

	complaints []string // exceptions and console errors, which include breaches of the CSP
	fetched    []string
}

type params map[string]any

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newBrowser(t *testing.T) *browser {
	path, err := exec.LookPath("chromium")
	if err != nil && os.Getenv("CI") != "true" {
		t.Skip("chromium is not on the PATH")
	}
	must(t, err)
	// Not t.TempDir: Chromium's helpers may still be writing when it is removed.
	profile, err := os.MkdirTemp("", "chromium")
	must(t, err)
	cmd := exec.Command(path, "--headless", "--remote-debugging-pipe", "--user-data-dir="+profile, "--disable-gpu", "--disable-quic",
		"--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-dev-shm-usage",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox")
	}
	theirIn, commands, err := os.Pipe()
	must(t, err)
	replies, theirOut, err := os.Pipe()
	must(t, err)
	cmd.ExtraFiles = []*os.File{theirIn, theirOut}
	must(t, cmd.Start())
	theirIn.Close()
	theirOut.Close()
	t.Cleanup(func() {
		commands.Close() // which ends the browser
		defer time.AfterFunc(10*time.Second, func() { _ = cmd.Process.Kill() }).Stop()
		_ = cmd.Wait()
		replies.Close()
		os.RemoveAll(profile)
	})
	must(t, replies.SetReadDeadline(time.Now().Add(3*patience)))

	b := &browser{t: t, commands: commands, replies: bufio.NewReader(replies)}
	target := call[struct{ TargetID string }](b, "Target.createTarget", params{"url": "about:blank"})
	b.session = call[struct{ SessionID string }](b, "Target.attachToTarget", params{"targetId": target.TargetID, "flatten": true}).SessionID
	for _, domain := range []string{"Log", "Runtime", "Network"} {
		b.do(domain+".enable", params{})
	}
	return b
}

func call[Result any](b *browser, method string, p params) (result Result) {
	b.t.Helper()
	b.calls++
	command := params{"id": b.calls, "method": method, "params": p}
	if b.session != "" {
		command["sessionId"] = b.session
	}
	data, err := json.Marshal(command)
	must(b.t, err)
	_, err = b.commands.Write(append(data, 0))
	must(b.t, err)
	for {
		data, err := b.replies.ReadBytes(0)
		must(b.t, err)
		var reply struct {
			ID            int
			Method        string
			Result, Error json.RawMessage
			Params        struct{ Request struct{ URL string } }
		}
		must(b.t, json.Unmarshal(data[:len(data)-1], &reply))
		switch {
		case reply.Error != nil:
			b.t.Fatalf("%s: %s", method, reply.Error)
		case reply.ID == b.calls:
			must(b.t, json.Unmarshal(reply.Result, &result))
			return result
		case reply.Method == "Log.entryAdded" || reply.Method == "Runtime.exceptionThrown":
			b.complaints = append(b.complaints, string(data))
		case reply.Method == "Network.requestWillBeSent" && !strings.HasPrefix(reply.Params.Request.URL, "data:"):
			b.fetched = append(b.fetched, reply.Params.Request.URL)
		}
	}
}

func (b *browser) do(method string, p params) { call[struct{}](b, method, p) }

// holds evaluates an expression. One that throws does not hold.
func (b *browser) holds(expression string) bool {
	b.t.Helper()
	return call[struct{ Result struct{ Value bool } }](b, "Runtime.evaluate", params{"expression": "Boolean(" + expression + ")"}).Result.Value
}

func (b *browser) await(expression string) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); !b.holds(expression); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("timed out waiting until %s; the browser's complaints: %s", expression, b.complaints)
		}
	}
}

func (b *browser) emulate(width int, scheme string) {
	b.do("Emulation.setDeviceMetricsOverride", params{"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": false})
	b.do("Emulation.setEmulatedMedia", params{"features": []params{{"name": "prefers-color-scheme", "value": scheme}}})
}

// photograph saves the page in $PANESTREAM_SCREENSHOTS, if that is set.
func (b *browser) photograph(name string) {
	if dir := os.Getenv("PANESTREAM_SCREENSHOTS"); dir != "" {
		shot := call[struct{ Data []byte }](b, "Page.captureScreenshot", params{"captureBeyondViewport": true})
		must(b.t, os.WriteFile(filepath.Join(dir, name+".png"), shot.Data, 0o600))
	}
}
