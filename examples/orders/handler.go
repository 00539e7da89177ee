package main

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httputil"
	"net/url"
	"time"

	"github.com/panestream/panestream"
	"github.com/panestream/panestream/query"
)

func (s shop) handler(app *panestream.App, address string) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /accounts/{key}", lookUp(app, s.accounts, address))
	mux.Handle("GET /customers/{key}", lookUp(app, s.customers, address))
	mux.Handle("/", app.Handler())
	return mux
}

// An answer is a row, the instance that read it, and how much input it reflects.
type answer[V any] struct {
	Value     V         `json:"value"`
	Instance  string    `json:"instance"`
	Watermark time.Time `json:"watermark,omitzero"`
}

// lookUp answers from this instance's state, or has the key's owner answer.
func lookUp[V any](app *panestream.App, view query.View[string, V], address string) http.HandlerFunc {
	reader := panestream.Query(app, view)
	return func(w http.ResponseWriter, r *http.Request) {
		row, err := reader.Get(r.PathValue("key"))
		switch {
		case errors.Is(err, query.ErrNotHere):
			where, _ := panestream.Locate(app, view, r.PathValue("key"))
			forward(w, r, where.Owner)
		case err != nil:
			http.Error(w, err.Error(), http.StatusInternalServerError)
		case !row.Found:
			http.NotFound(w, r)
		default:
			w.Header().Set("Content-Type", "application/json")
			_ = json.NewEncoder(w).Encode(answer[V]{row.Value, address, row.Watermark}) // the client has gone
		}
	}
}

// forwarded marks a request, so that two instances that disagree during a
// rebalance do not pass it back and forth.
const forwarded = "Orders-Forwarded"

func forward(w http.ResponseWriter, r *http.Request, owner *panestream.Instance) {
	if owner == nil || owner.Self || r.Header.Get(forwarded) != "" {
		w.Header().Set("Retry-After", "1")
		http.Error(w, "this key's state is moving; try again", http.StatusServiceUnavailable)
		return
	}
	proxy := httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(&url.URL{Scheme: "http", Host: owner.Address})
		r.Out.Header.Set(forwarded, "true")
	}}
	proxy.ServeHTTP(w, r)
}
