package measure

import (
	"cmp"
	"time"

	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/policy"
)

// Subject is what a Cost is the cost of.
type Subject string

// The subjects. Each has its words in the table subjects.
const (
	Gateway             Subject = "gateway"
	TLSRequest          Subject = "tls-request"
	TLSHandshake        Subject = "tls-handshake"
	Shield              Subject = "shield"
	ShieldAuthorization Subject = "shield-authorization"
	ClusterCommand      Subject = "cluster-command"
	ClusterRules        Subject = "cluster-rules"
	ClusterOverride     Subject = "cluster-override"
)

// subject has the words of "NAME adds so much to WHAT", and says what the two sides of a pair are.
type subject struct {
	Subject
	name, what, sides string
}

// subjects are in the order of the report.
var subjects = []subject{
	{Gateway, "the gateway", "a command's round trip", "a command through the gateway, less one straight to the device in the device's protocol"},
	{TLSRequest, "TLS", "each command", "a command at the TLS port, less one at the plain port"},
	{TLSHandshake, "TLS", "a new connection and its first command", "connecting with a certificate and sending one command, less the same at the plain port"},
	{Shield, "the shield", "a command's round trip", "a command to a gateway with the shield on, less one to its twin with the shield off"},
	{ShieldAuthorization, "the shield", "authorization", "the same commands, from their arrival to their verdict"},
	{ClusterCommand, "a cluster", "a command's round trip", "a command to a zone's edge, less one to a single gateway; commands do not cross NATS"},
	{ClusterRules, "a cluster", "the installation of an epoch's rules", "from the engine's decision to the edge's acknowledgement over NATS, less the same in a single gateway"},
	{ClusterOverride, "a cluster", "an operator's override", "an override that is in force and stored in JetStream, less one that a single gateway has stored"},
}

// Verdict says what a Cost's interval shows.
type Verdict string

// The verdicts. All but the first mean that the run cannot tell.
const (
	Adds         Verdict = "adds"
	IncludesZero Verdict = "includes-zero"
	// BelowZero is taken for no saving, since none of these parts takes work away.
	BelowZero Verdict = "below-zero"
	TooFew    Verdict = "too-few"
	// TooManyFailed is for more than maxFailedShare, since the pairs that are left may be the lucky ones.
	TooManyFailed Verdict = "too-many-failed"
)

const maxFailedShare = 0.1

// Cost is what one part of zero trust adds, from pairs of samples with it and without it.
type Cost struct {
	// Of names what was compared.
	Of Subject `json:"of"`
	// Protocol is the device's. It is left out for rules and overrides.
	Protocol field.Protocol `json:"protocol,omitempty"`
	// ClientProtocol is the client's. It is left out for rules and overrides.
	ClientProtocol field.Protocol `json:"client_protocol,omitempty"`
	// Mode is `full`, and for the gateway's cost also `guarded`.
	Mode policy.GeneratorMode `json:"mode"`
	// Pairs counts those made after the warm-up.
	Pairs int `json:"pairs"`
	// Failed counts the pairs that lack a proper outcome on a side, and are left out.
	Failed int `json:"failed"`
	// Blocks counts the stretches of time that the interval rests on.
	Blocks int `json:"blocks"`
	// WithMS is the median with the part.
	WithMS *float64 `json:"with_ms"`
	// WithoutMS is the median without it.
	WithoutMS *float64 `json:"without_ms"`
	// AddedMS is the median of the blocks' median differences, which need not be the difference of the two medians. It is null if too few pairs were made, or too many failed.
	AddedMS *float64 `json:"added_ms"`
	// CI95MS has the two ends of its interval, or is null with it.
	CI95MS *[2]float64 `json:"ci95_ms"`
	// Verdict is `adds` if the interval lies above zero. Otherwise the run cannot tell, and it is `includes-zero`, `below-zero`, `too-few` or `too-many-failed` (over a tenth).
	Verdict Verdict `json:"verdict"`
	// Noisy says that the host was too noisy while these pairs were made.
	Noisy bool `json:"noisy"`

	pairs []pair
}

// pair is two samples that were made next to each other in time.
type pair struct {
	with, without time.Duration
	withFirst     bool
	failure       string
}

// from completes a cost with one delay of each side's samples, which are in step.
func (c Cost) from(with, without []sample, delay func(sample) time.Duration) Cost {
	var withMS, withoutMS, addedMS []float64
	for i := range min(len(with), len(without)) {
		p := pair{delay(with[i]), delay(without[i]), with[i].sent < without[i].sent, cmp.Or(with[i].failure, without[i].failure)}
		if c.pairs = append(c.pairs, p); p.failure == "" {
			withMS, withoutMS = append(withMS, clock.Milliseconds(p.with)), append(withoutMS, clock.Milliseconds(p.without))
			addedMS = append(addedMS, clock.Milliseconds(p.with-p.without))
		}
	}
	c.Pairs, c.Failed = len(c.pairs), len(c.pairs)-len(addedMS)
	if len(addedMS) >= samplesForP50 {
		c.WithMS, c.WithoutMS = new(median(withMS)), new(median(withoutMS))
	}
	d, enough := differenceOf(addedMS)
	switch {
	case float64(c.Failed) > maxFailedShare*float64(c.Pairs):
		c.Verdict = TooManyFailed
		return c
	case !enough:
		c.Verdict = TooFew
		return c
	case d.low > 0:
		c.Verdict = Adds
	case d.high < 0:
		c.Verdict = BelowZero
	default:
		c.Verdict = IncludesZero
	}
	c.Blocks, c.AddedMS, c.CI95MS = d.blocks, &d.middle, &[2]float64{d.low, d.high}
	return c
}
