package main

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestConnectionFlagsAreCheckedBeforeConnecting(t *testing.T) {
	// A listener that never answers: a check that came too late would time out instead.
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer silent.Close()
	text := filepath.Join(t.TempDir(), "text")
	if err := os.WriteFile(text, []byte("s3cret\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	status := func(args ...string) outcome {
		return execute(t, append([]string{"status", "--app-id", "a", "--timeout", "50ms", "--brokers", silent.Addr().String()}, args...)...)
	}
	for want, args := range map[string][]string{
		"--brokers is required":     {"--brokers", ""},
		"--app-id is required":      {"--app-id", ""},
		"not a name that Kafka":     {"--app-id", ".."},
		"holds no PEM certificate":  {"--tls-ca", text},
		"go together":               {"--tls-cert", text},
		"failed to find any PEM":    {"--tls-cert", text, "--tls-key", text},
		"--sasl must be":            {"--sasl-user", "u"},
		"needs --sasl-user":         {"--sasl", "plain", "--sasl-secret-file", text},
		"needs a password or token": {"--sasl", "OAUTHBEARER"},
		"cannot be read":            {"--sasl", "PLAIN", "--sasl-user", "u", "--sasl-secret-file", "s3cret"},
	} {
		if o := status(args...).want(t, exitUsage, want); strings.Contains(o.err, "s3cret") {
			t.Errorf("the secret is shown: %s", o.err)
		}
	}
	status().want(t, exitFailed, "cannot reach Kafka")
}
