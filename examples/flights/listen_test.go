package main

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/panestream/panestream/internal/kafkatest"
)

func TestListen(t *testing.T) {
	k := kafkatest.New(t)
	for name, c := range map[string]struct {
		args         []string
		last, metric string // the last line of output to wait for, and a series
	}{
		"demo": {nil, "It keeps running", `panestream_records_in_total{application="flights",topic="departures"} 26486`},
		"service": {
			[]string{"--brokers", k.Brokers(), "--app-id", k.Name("app"), "--input", k.Topic("in", 1), "--output", k.Topic("out", 1), "--state-dir", t.TempDir()},
			"The live page", `cause="no-data"`,
		},
	} {
		t.Run(name, func(t *testing.T) {
			ctx, interrupt := context.WithCancel(t.Context())
			printed, stdout := io.Pipe()
			status := make(chan int, 1)
			go func() {
				defer stdout.Close()
				status <- run(ctx, append(c.args, "--listen", "127.0.0.1:0"), stdout, t.Output())
			}()
			defer func() {
				if interrupt(); <-status != 0 {
					t.Error("the exit status is not 0")
				}
			}()
			var url string
			for lines := bufio.NewScanner(printed); !strings.HasPrefix(lines.Text(), c.last); {
				if !lines.Scan() {
					t.Fatalf("the output ended before %q", c.last)
				} else if address, ok := strings.CutPrefix(lines.Text(), "The live page is at "); ok {
					url = address
				}
			}
			for path, want := range map[string]string{"": "records read/s", "readyz": "running", "metrics": c.metric} {
				kafkatest.Eventually(t, "/"+path+" has "+want, func() bool { return strings.Contains(get(t, url+path), want) })
			}
		})
	}
}

func get(t *testing.T, url string) string {
	response, err := http.Get(url)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return string(body)
}

func TestAnAddressInUseIsNamed(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	if status, _, stderr := execute(t, "--listen", taken.Addr().String()); status != 1 || !strings.Contains(stderr, taken.Addr().String()) {
		t.Errorf("exit status %d and %q", status, stderr)
	}
}
