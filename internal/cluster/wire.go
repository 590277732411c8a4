package cluster

import (
	"math"
	"time"

	"github.com/sazt/sazt/broker"
	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/policy"
)

// protocolVersion is that of the messages here. Nodes that differ refuse each other.
const protocolVersion = 2

// stamp is a moment on an edge's own clock. The engine hands it back with what
// it made of that moment's evidence, so the edge can judge the deadline and the
// lease alone, and no two clocks need agree. Boot is new whenever the edge starts
// or changes its engine, so that nothing rests on a survey from before that.
type stamp struct {
	Boot string        `json:"boot"`
	At   time.Duration `json:"at"`
}

// request has exactly one of its last four fields.
type request struct {
	Protocol int    `json:"protocol"`
	Engine   string `json:"engine"`
	Fence    uint64 `json:"fence"`
	Holder   string `json:"holder"`
	// Stamp is that of the edge's last answer, and SurveyedAt the time of its last survey.
	Stamp      stamp         `json:"stamp,omitzero"`
	SurveyedAt time.Duration `json:"surveyed_at,omitzero"`

	Survey   bool          `json:"survey,omitzero"`
	SampleAt *uint32       `json:"sample_at,omitzero"`
	Install  *installation `json:"install,omitzero"`
	Dispatch *orders       `json:"dispatch,omitzero"`
}

type reply struct {
	// Refusal says why nothing was done. Fence and Version are the highest that the edge has taken.
	Refusal string `json:"refusal,omitzero"`
	Fence   uint64 `json:"fence"`
	Version uint64 `json:"version"`
	Stamp   stamp  `json:"stamp"`
	// Outranked says that the refusal was of the fencing number.
	Outranked bool `json:"outranked,omitzero"`
	// Keepsake comes with a survey, until the edge has had one from the same term.
	Keepsake *Keepsake `json:"keepsake,omitzero"`
	// Unkept says why the edge could not store the overrides that came with its rules.
	Unkept string `json:"unkept,omitzero"`

	Survey edge.Survey `json:"survey,omitzero"`
	// Fallback says that the edge has had rules, and that their lease has ended.
	Fallback bool `json:"fallback,omitzero"`
	// Scan is the newest that the edge's devices share.
	Scan   uint32      `json:"scan,omitzero"`
	Sample sample      `json:"sample,omitzero"`
	Ack    journal.Ack `json:"ack,omitzero"`
	Status *api.Status `json:"status,omitzero"`

	receivedAt time.Duration // on the engine's clock
}

// values are by index, and leave out what is not a number, which JSON cannot carry.
type values map[int]float64

func sparse(dense []float64) values {
	v := values{}
	for i, value := range dense {
		if !math.IsNaN(value) {
			v[i] = value
		}
	}
	return v
}

func (v values) dense(length int) []float64 {
	dense := make([]float64, length)
	for i := range dense {
		var ok bool
		if dense[i], ok = v[i]; !ok {
			dense[i] = math.NaN()
		}
	}
	return dense
}

func pairs(indices []int, mw []float64) values {
	v := values{}
	for i, index := range indices {
		v[index] = mw[i]
	}
	return v
}

type sample struct {
	ReadingsMW values       `json:"readings_mw"`
	ObservedMW values       `json:"observed_mw"`
	OutputMW   values       `json:"protected"`
	Closed     map[int]bool `json:"closed,omitempty"`
	edge.Load
	FrequencyHz float64              `json:"frequency_hz"`
	Age         time.Duration        `json:"age,omitzero"`
	Slow        []broker.SlowReading `json:"slow,omitzero"`
}

type orders struct {
	SetpointMW values    `json:"setpoint_mw"`
	ShedMW     []float64 `json:"shed_mw"`
}

// installation is an edge.Installation, with its rules spelt out.
type installation struct {
	Version      uint64                 `json:"version"`
	Meters       []policy.MeterRule     `json:"meters"`
	Generators   []policy.GeneratorRule `json:"generators"`
	Outside      []policy.GeneratorRule `json:"outside"`
	ShedLimitMW  []float64              `json:"shed_limit_mw"`
	Epoch        uint64                 `json:"epoch"`
	Anchored     bool                   `json:"anchored"`
	KeepLease    bool                   `json:"keep_lease"`
	Surveyed     bool                   `json:"surveyed"`
	Fallback     string                 `json:"fallback"`
	RejectExcess bool                   `json:"reject_excess"`
	Derived      edge.Load              `json:"derived,omitzero"`
	Shield       *safety.Outlook        `json:"shield,omitzero"`
	Turn         *edge.Turn             `json:"turn,omitzero"`
	Basis        uint64                 `json:"basis"`
	Keepsake     Keepsake               `json:"keepsake"`
}

func pack(in edge.Installation, s *site.Site) *installation {
	packed := &installation{Version: in.Rules.Version(), Epoch: in.Epoch, Anchored: in.Anchored, KeepLease: in.KeepLease, Basis: in.Basis, Fallback: in.Fallback, RejectExcess: in.RejectExcess, Derived: in.Derived}
	packed.Surveyed, packed.Shield = !in.KeepLease || in.SurveyedAt != 0, in.Shield
	for i := range s.Meters {
		packed.Meters = append(packed.Meters, in.Rules.Meter(i))
	}
	for i := range s.Generators {
		packed.Generators, packed.Outside = append(packed.Generators, in.Rules.Generator(i)), append(packed.Outside, in.Outside.Generator(i))
	}
	for i := range s.Buses {
		packed.ShedLimitMW = append(packed.ShedLimitMW, in.Rules.ShedLimitMW(i))
	}
	return packed
}

func (in *installation) unpack(surveyedAt, evidenceAt, now time.Duration) edge.Installation {
	return edge.Installation{
		Rules:   policy.NewRules(in.Version, in.Meters, in.Generators, in.ShedLimitMW),
		Outside: policy.NewRules(in.Version, in.Meters, in.Outside, in.ShedLimitMW),
		Epoch:   in.Epoch, Anchored: in.Anchored, KeepLease: in.KeepLease, Basis: in.Basis, Fallback: in.Fallback, RejectExcess: in.RejectExcess, Derived: in.Derived,
		Shield: in.Shield, Turn: in.Turn, SurveyedAt: surveyedAt, EvidenceAt: evidenceAt, DecidedAt: now,
	}
}
