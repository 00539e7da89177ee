package registry_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/sr/srfake"
	"go.uber.org/goleak"

	"github.com/panestream/panestream/codec"
	"github.com/panestream/panestream/codec/jsonschema"
	"github.com/panestream/panestream/codec/registry"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func write(t *testing.T, url string, opts ...registry.Option) error {
	t.Helper()
	client, err := registry.New(url, opts...)
	if err != nil {
		t.Fatal(err)
	}
	c, err := jsonschema.WithRegistry[int](client, "a/b c", `{"type":"integer"}`)
	if err != nil {
		t.Fatal(err)
	}
	_, err = c.Append(nil, 1)
	return err
}

func TestBadURLsAreRefusedWithoutBeingQuoted(t *testing.T) {
	for _, url := range []string{
		"", "host:8081", "ftp://host", "https://u:s3cret@host", "https://u:s3cret%@host",
		"https://host?token=s3cret", "https://u:1/s3cret@host", "https://host,",
	} {
		if _, err := registry.New(url); err == nil || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%q: %v", url, err)
		}
	}
}

func TestCodecsNeedAClientAndASubject(t *testing.T) {
	client, _ := registry.New("https://registry.example.com")
	for client, subject := range map[*registry.Client]string{nil: "s", new(registry.Client): "s", client: ""} {
		if _, err := jsonschema.WithRegistry[int](client, subject, "{}"); err == nil {
			t.Errorf("made a codec of client %p and subject %q", client, subject)
		}
	}
}

func TestCredentials(t *testing.T) {
	for header, opt := range map[string]registry.Option{
		"Basic dTpw": registry.BasicAuth("u", "p"),
		"Bearer t":   registry.BearerToken(func() (string, error) { return "t", nil }),
	} {
		fake := srfake.New(srfake.WithAuth(header))
		defer fake.Close()
		if err := write(t, fake.URL()); !errors.Is(err, codec.ErrUnavailable) || !strings.Contains(err.Error(), "credentials") {
			t.Errorf("without %s: %v", header, err)
		}
		if err := write(t, fake.URL(), opt); err != nil || !fake.SubjectExists("a/b c") {
			t.Errorf("with %s: %v", header, err)
		}
	}
}

func TestTLS(t *testing.T) {
	server := httptest.NewUnstartedServer(srfake.NewRegistry().Handler())
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	if err := write(t, server.URL); !errors.Is(err, codec.ErrUnavailable) {
		t.Errorf("an unknown authority: %v", err)
	}
	roots := x509.NewCertPool()
	roots.AddCert(server.Certificate())
	if err := write(t, server.URL, registry.TLS(&tls.Config{RootCAs: roots})); err != nil {
		t.Error(err)
	}
}

func TestTheNextURLIsTried(t *testing.T) {
	broken := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	defer broken.Close()
	fake := srfake.New()
	defer fake.Close()
	if err := write(t, broken.URL+", "+fake.URL()); err != nil {
		t.Error(err)
	}
}

func TestAServerErrorMovesOnToTheNextURLButARefusalDoesNot(t *testing.T) {
	fake := srfake.New()
	defer fake.Close()
	for status, next := range map[int]bool{500: true, 503: true, 429: true, 401: false, 409: false} {
		first := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) }))
		if err := write(t, first.URL+","+fake.URL()); (err == nil) != next {
			t.Errorf("after %d: %v", status, err)
		}
		first.Close()
	}
}

func TestOneCallWaitsOneTimeoutAndTheNextAvoidsTheSilentServer(t *testing.T) {
	var asked atomic.Int64
	release := make(chan struct{})
	silent := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		asked.Add(1)
		<-release
	}))
	defer silent.Close()
	defer close(release)
	fake := srfake.New()
	defer fake.Close()
	client, _ := registry.New(silent.URL+","+fake.URL(), registry.Timeout(500*time.Millisecond))
	c, _ := jsonschema.WithRegistry[int](client, "s", `{"type":"integer"}`)
	if _, err := c.Append(nil, 1); !errors.Is(err, codec.ErrUnavailable) {
		t.Errorf("the first call gave %v", err)
	}
	if _, err := c.Append(nil, 1); err != nil || asked.Load() > 1 {
		t.Errorf("the second gave %v, and the silent server was asked %d times", err, asked.Load())
	}
}

func TestATokenThatNeverComesIsNotWaitedFor(t *testing.T) {
	fake := srfake.New()
	defer fake.Close()
	release := make(chan struct{})
	defer close(release)
	token := registry.BearerToken(func() (string, error) {
		<-release
		return "t", nil
	})
	if err := write(t, fake.URL(), token, registry.Timeout(10*time.Millisecond)); !errors.Is(err, codec.ErrUnavailable) {
		t.Errorf("writing gave %v", err)
	}
}
