// Package page serves an instance over HTTP: probes, metrics, a JSON status and
// a live page. The page is rendered here, whole; its script only fetches it again.
package page

import (
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/panestream/panestream/internal/diagnosis"
	"github.com/panestream/panestream/internal/metrics"
	"github.com/panestream/panestream/internal/task"
)

// Config is what a handler shows.
type Config struct {
	AppID    string
	Snapshot func() *diagnosis.Snapshot
	// Published asks Kafka for the progress of every input, on whichever instance.
	Published  func(context.Context) ([]task.Peer, error)
	History    *History
	Metrics    *metrics.Metrics
	ShowErrors bool
}

type handler struct {
	Config
	scrape   http.Handler
	renderer renderer
	remote   remote
}

// New returns the handler.
func New(cfg Config) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(cfg.Metrics) // it is empty, so nothing can collide
	return &handler{
		Config: cfg, scrape: promhttp.HandlerFor(registry, promhttp.HandlerOpts{}),
		renderer: newRenderer(), remote: remote{ask: cfg.Published},
	}
}

// ServeHTTP goes by the path's last segment, so a prefix may be stripped or not.
func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Cache-Control", "no-store")
	header.Set("Content-Security-Policy", h.renderer.policy)
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("X-Content-Type-Options", "nosniff")
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		header.Set("Allow", "GET, HEAD")
		http.Error(w, "this is read-only; use GET", http.StatusMethodNotAllowed)
		return
	}
	switch lastSegment(r.URL.Path) {
	case "":
		h.servePage(w, r)
	case "healthz":
		health := h.Snapshot().Health()
		probe(w, health.Live, health.Reason)
	case "readyz":
		health := h.Snapshot().Health()
		probe(w, health.Ready, health.Reason)
	case "metrics":
		h.scrape.ServeHTTP(w, r)
	case "status":
		header.Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(h.report(r.Context()).status()) // only a client that has left can fail it
	default:
		http.Error(w, "there is only /, /healthz, /readyz, /metrics and /status", http.StatusNotFound)
	}
}

func lastSegment(path string) string { return path[strings.LastIndexByte(path, '/')+1:] }

func probe(w http.ResponseWriter, ok bool, reason string) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	if !ok {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
	_, _ = w.Write([]byte(reason + "\n"))
}

func (h *handler) report(ctx context.Context) *report {
	published := h.remote.watermarks(ctx, h.Snapshot()) // this may wait, so the snapshot to show comes after it
	return &report{Explainer: diagnosis.Explain(h.Snapshot()), appID: h.AppID, published: published, showErrors: h.ShowErrors}
}

func (h *handler) servePage(w http.ResponseWriter, r *http.Request) {
	report, query := h.report(r.Context()), r.URL.Query()
	v := report.view(h.History.look(report.Now), choice{all: query.Get("all"), task: query.Get("task")})
	v.Base = "./"
	// Under http.StripPrefix("/debug", …) the page may be at /debug, whose links must lead into /debug/.
	if asked, err := url.ParseRequestURI(r.RequestURI); err == nil && lastSegment(asked.Path) != "" {
		v.Base += url.PathEscape(lastSegment(asked.Path)) + "/"
	}
	body, err := h.renderer.render(v)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_, _ = w.Write(body)
}
