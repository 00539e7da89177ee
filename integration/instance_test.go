//go:build unix

package integration

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/internal/kafkatest"
	"github.com/panestream/panestream/topology"
)

// An instance is one run of an application, in this process or in its own.
type instance struct {
	w       *world
	dir     string
	logFile *os.File
	ended   chan struct{}
	err     error // once it has ended
	mayEnd  bool
	cancel  func() // asks for a clean stop

	app      *panestream.App // these three are for one in this process
	network  *network
	registry *prometheus.Registry

	process *os.Process
}

// newInstance takes the spec's state directory, if it names one, and otherwise an empty one.
func (w *world) newInstance() (*instance, spec) {
	w.t.Helper()
	s, scratch := w.spec, w.t.TempDir()
	if s.Dir == "" {
		s.Dir = filepath.Join(scratch, "state")
	}
	logFile, err := os.Create(filepath.Join(scratch, "log"))
	w.check(err)
	in := &instance{w: w, dir: s.Dir, logFile: logFile, ended: make(chan struct{}), network: new(network)}
	number := len(w.instances)
	w.instances = append(w.instances, in)
	w.t.Cleanup(func() {
		if in.process != nil {
			in.kill()
		} else if in.cancel != nil {
			in.network.mend()
			in.cancel()
			<-in.ended
		}
		if log := in.log(); w.t.Failed() {
			w.t.Logf("instance %d ended with %v, and logged:\n%s", number, in.err, log[max(0, len(log)-4000):])
		}
		logFile.Close()
	})
	return in, s
}

// keepDisk makes every later instance use the same state directory.
func (w *world) keepDisk() { w.Dir = filepath.Join(w.t.TempDir(), "state") }

// start runs the spec's topology in this process.
func (w *world) start(options ...panestream.Option) *instance {
	w.t.Helper()
	return w.run(w.topology(nil), options...)
}

// run runs any topology in this process.
func (w *world) run(b *topology.Builder, options ...panestream.Option) *instance {
	w.t.Helper()
	in := w.prepare(b, new(network), options...)
	return in.launch(in.app.Run)
}

func (w *world) prepare(b *topology.Builder, n *network, options ...panestream.Option) *instance {
	w.t.Helper()
	in, s := w.newInstance()
	in.network, in.registry = n, prometheus.NewRegistry()
	var err error
	in.app, err = panestream.New(s.App, b, append(s.options(n, slog.NewTextHandler(in.logFile, nil), in.registry), options...)...)
	w.check(err)
	return in
}

func (in *instance) launch(run func(context.Context) error) *instance {
	ctx, cancel := context.WithCancel(context.Background())
	in.cancel = cancel
	go func() {
		in.err = run(ctx)
		close(in.ended)
	}()
	return in
}

// spawn runs the spec's topology as a process.
func (w *world) spawn() *instance {
	w.t.Helper()
	in, s := w.newInstance()
	text, err := json.Marshal(s)
	w.check(err)
	self, err := os.Executable()
	w.check(err)
	_ = os.Remove(s.Dir + ".metrics") // a predecessor's
	cmd := exec.Command(self)
	cmd.Env = append(os.Environ(), specVariable+"="+string(text), "GOGC=100") // as its memory is measured
	in.mayEnd = s.Trap.Signal == syscall.SIGKILL
	return in.exec(cmd)
}

func (in *instance) exec(cmd *exec.Cmd) *instance {
	in.w.t.Helper()
	cmd.Stdout, cmd.Stderr = in.logFile, in.logFile
	kafkatest.DieWithTest(cmd)
	in.w.check(cmd.Start())
	in.process, in.cancel = cmd.Process, func() { in.signal(syscall.SIGTERM) }
	go func() {
		in.err = cmd.Wait()
		close(in.ended)
	}()
	return in
}

func (in *instance) signal(s syscall.Signal) { _ = in.process.Signal(s) } // it may have ended

func (in *instance) kill() {
	in.mayEnd = true
	in.signal(syscall.SIGKILL)
	<-in.ended
}

// stop ends the instance cleanly.
func (in *instance) stop() {
	in.w.t.Helper()
	in.cancel()
	in.w.check(in.wait())
}

// wait returns what the instance ends with.
func (in *instance) wait() error {
	in.w.t.Helper()
	in.mayEnd = true
	in.w.eventually("an instance ends", in.hasEnded)
	return in.err
}

// fails waits for an error of this kind, which must say each of the phrases.
func (in *instance) fails(kind error, phrases ...string) {
	in.w.t.Helper()
	err := in.wait()
	if !errors.Is(err, kind) {
		in.w.t.Fatalf("Run returned %v, want %v", err, kind)
	}
	mentions(in.w.t, err.Error(), phrases...)
}

func (in *instance) hasEnded() bool {
	select {
	case <-in.ended:
		return true
	default:
		return false
	}
}

func (in *instance) checkAlive() {
	in.w.t.Helper()
	if !in.mayEnd && in.hasEnded() {
		in.w.t.Fatalf("an instance ended by itself: %v", in.err)
	}
}

func (in *instance) log() string {
	text, _ := os.ReadFile(in.logFile.Name())
	return string(text)
}

func (in *instance) awaitLog(phrase string) {
	in.w.t.Helper()
	in.w.eventually("an instance logs "+strconv.Quote(phrase), func() bool { return strings.Contains(in.log(), phrase) })
}

// metric adds up the series of a metric whose labels hold each of the phrases.
func (in *instance) metric(name string, phrases ...string) (sum float64) {
	in.w.t.Helper()
	if in.registry != nil {
		in.w.check(prometheus.WriteToTextfile(in.logFile.Name()+".metrics", in.registry))
	}
	text, _ := os.ReadFile(in.metricsFile()) // a process may not have written it yet
series:
	for line := range strings.Lines(string(text)) {
		rest, ok := strings.CutPrefix(line, "panestream_"+name)
		if !ok || rest[0] != '{' && rest[0] != ' ' {
			continue
		}
		for _, phrase := range phrases {
			if !strings.Contains(rest, phrase) {
				continue series
			}
		}
		value, err := strconv.ParseFloat(strings.TrimSpace(rest[strings.LastIndexByte(rest, ' '):]), 64)
		in.w.check(err)
		sum += value
	}
	return sum
}

func (in *instance) metricsFile() string {
	if in.registry != nil {
		return in.logFile.Name() + ".metrics"
	}
	return in.dir + ".metrics"
}
