package web

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/pep"
)

var regimes = []engine.Regime{engine.NormalCurrent, engine.DegradedLastValid, engine.UncertifiedHold}

// metrics are those that accumulate. The command path's are looked up ahead, so that counting takes no lock.
type metrics struct {
	registry                     *prometheus.Registry
	verdicts                     [pep.Failed + 1]prometheus.Counter
	authorization, queue, device prometheus.Observer
	refusals                     prometheus.Counter
	epochs                       *prometheus.CounterVec
	modeChanges, missedDeadlines prometheus.Counter
	epoch, activation            prometheus.Observer
}

func newMetrics() *metrics {
	m := &metrics{registry: prometheus.NewRegistry()}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		c := prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
		m.registry.MustRegister(c)
		return c
	}
	histogram := func(name, help string, labels ...string) *prometheus.HistogramVec {
		seconds := []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5}
		h := prometheus.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: seconds}, labels)
		m.registry.MustRegister(h)
		return h
	}
	commands := counter("sazt_commands_total", "Commands, by verdict.", "verdict")
	for verdict := range m.verdicts {
		m.verdicts[verdict] = commands.WithLabelValues(pep.Verdict(verdict).String())
	}
	delay := histogram("sazt_command_delay_seconds", "Time that forwarded commands spent in each stage.", "stage")
	m.authorization, m.queue, m.device = delay.WithLabelValues("authorization"), delay.WithLabelValues("queue"), delay.WithLabelValues("device")
	m.refusals = counter("sazt_refusals_total", "Refused requests other than commands.").WithLabelValues()
	m.epochs = counter("sazt_epochs_total", "Epochs decided, by regime.", "regime")
	for _, regime := range regimes {
		m.epochs.WithLabelValues(string(regime))
	}
	m.modeChanges = counter("sazt_policy_mode_changes_total", "Changes of mode that epochs decided.").WithLabelValues()
	m.missedDeadlines = counter("sazt_failed_installations_total", "Epochs' rules that came late or were not installed.").WithLabelValues()
	m.epoch = histogram("sazt_epoch_duration_seconds", "Time to decide and install an epoch.").WithLabelValues()
	m.activation = histogram("sazt_rules_delay_seconds", "Time from evidence to enforcement.").WithLabelValues()
	return m
}

func (m *metrics) count(body audit.Body) {
	switch r := body.(type) {
	case journal.Command:
		if r.Phase != journal.Outcome {
			return
		}
		if m.verdicts[r.Verdict].Inc(); r.ForwardedMW != nil {
			m.authorization.Observe(r.AuthorizationMS / 1000)
			m.queue.Observe(r.QueueMS / 1000)
			m.device.Observe(r.DeviceMS / 1000)
		}
	case journal.Refusal:
		if r.Count == 0 { // A sum stands for refusals that have been counted.
			m.refusals.Inc()
		}
	case record.Decision:
		m.epochs.WithLabelValues(string(r.Regime)).Inc()
		m.modeChanges.Add(float64(len(r.Telemetry.Changes) + len(r.Command.Changes)))
		for _, ack := range r.Installations {
			if m.activation.Observe(ack.ElapsedMS / 1000); !ack.Installed {
				m.missedDeadlines.Inc()
			}
		}
	}
}

// ObserveEpoch counts the time that an epoch took, which its record does not hold.
func (s *Server) ObserveEpoch(took time.Duration) { s.metrics.epoch.Observe(took.Seconds()) }

func (s *Server) serveMetrics(w http.ResponseWriter, r *http.Request, by *identity.Ticket) *api.Error {
	gather := func() ([]*dto.MetricFamily, error) {
		accumulated, err := s.metrics.registry.Gather()
		return append(accumulated, gauges(s.status(by), r.URL.Query().Has("brief"))...), err
	}
	promhttp.HandlerFor(prometheus.GathererFunc(gather), promhttp.HandlerOpts{}).ServeHTTP(w, r)
	return nil
}
