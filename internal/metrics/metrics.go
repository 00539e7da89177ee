package metrics

import (
	"errors"
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/panestream/panestream/internal/diagnosis"
	"github.com/panestream/panestream/internal/plan"
	"github.com/panestream/panestream/internal/task"
)

// Metrics is a runtime.Observer and a prometheus.Collector for one application.
type Metrics struct {
	tally
	name      string
	planID    string
	families  *families
	commits   prometheus.Histogram
	snapshot  func() *diagnosis.Snapshot
	diskBytes func() int64
}

// New returns metrics that call the two functions at each scrape. The name
// stands in for the plan's id, which for a batch is new each time.
func New(name string, p *plan.Plan, snapshot func() *diagnosis.Snapshot, diskBytes func() int64) *Metrics {
	app := prometheus.Labels{"application": name}
	return &Metrics{
		tally: tally{totals: newTotals(p)}, name: name, planID: p.AppID, families: newFamilies(app), snapshot: snapshot, diskBytes: diskBytes,
		commits: prometheus.NewHistogram(prometheus.HistogramOpts{
			Namespace: namespace, Name: "commit_duration_seconds", Help: "The time that successful commits took.", ConstLabels: app,
			Buckets: []float64{.005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30},
		}),
	}
}

// Register adds the metrics to a registry, until the function that it returns is called.
func (m *Metrics) Register(r prometheus.Registerer) (unregister func(), _ error) {
	err := r.Register(m)
	if _, taken := errors.AsType[prometheus.AlreadyRegisteredError](err); taken {
		return nil, fmt.Errorf("another instance of %s is running with the same registry; "+
			"give each its own, or a label of its own with prometheus.WrapRegistererWith: %w", m.name, err)
	} else if err != nil {
		return nil, fmt.Errorf("register the metrics: %w", err)
	}
	return func() { r.Unregister(m) }, nil
}

// Committed implements runtime.Observer.
func (m *Metrics) Committed(took time.Duration, counts task.Counts) {
	m.commits.Observe(took.Seconds())
	m.update(func(t *Totals) { t.add(counts) })
}

// Aborted implements runtime.Observer.
func (m *Metrics) Aborted(error) { m.update(func(t *Totals) { t.Aborts++ }) }

// Rebalanced implements runtime.Observer.
func (m *Metrics) Rebalanced() { m.update(func(t *Totals) { t.Rebalances++ }) }

// Restored implements runtime.Observer.
func (m *Metrics) Restored(_ string, entries int64) {
	m.update(func(t *Totals) { t.Restored += entries })
}

// Describe implements prometheus.Collector.
func (m *Metrics) Describe(descs chan<- *prometheus.Desc) {
	m.commits.Describe(descs)
	for _, desc := range m.families.all {
		descs <- desc
	}
}

// Collect implements prometheus.Collector.
func (m *Metrics) Collect(out chan<- prometheus.Metric) {
	m.commits.Collect(out)
	s := scrape{m.families, out, m.name, m.planID}
	s.totals(m.Totals())
	s.status(m.snapshot())
	s.put(s.diskBytes, m.diskBytes())
}
