package journal

import (
	"errors"
	"maps"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/policy"
)

// Claim records a trainee's answer in an exercise. The gateway does not know whether it is right.
type Claim struct {
	Client
	// Unit is the meter that the claim is about.
	Unit string `json:"unit"`
	// Value is what the meter is said to read. Without it, the claim is that the meter lies.
	Value *float64 `json:"value,omitempty"`
}

// AuditKind implements audit.Body.
func (Claim) AuditKind() audit.Kind { return audit.KindClaim }

// Claims have a ration of their own, which no other client's flood can use up. Only a client that has logged in can make one.
const (
	// claimBurst is how many claims one client may make in a row.
	claimBurst = 30
	// claimInterval is how long it then waits for each further claim. One that comes sooner is refused, and costs no try.
	claimInterval = 2 * time.Second
)

type claimGate struct {
	mu sync.Mutex
	// rations has only the clients that have used some of theirs.
	rations map[string]*rate.Limiter
}

func (g *claimGate) admit(name string, now time.Time) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.rations == nil {
		g.rations = map[string]*rate.Limiter{}
	}
	maps.DeleteFunc(g.rations, func(_ string, l *rate.Limiter) bool { return l.TokensAt(now) >= claimBurst })
	if g.rations[name] == nil {
		g.rations[name] = rate.NewLimiter(rate.Every(claimInterval), claimBurst)
	}
	return g.rations[name].AllowN(now, 1)
}

// ErrTooManyClaims is for a claim that is on record only as a refusal.
var ErrTooManyClaims = errors.New("too many claims; slow down")

// Claim records a claim, unless its client has made too many.
func (j *Journal) Claim(c Claim) error {
	if !j.claims.admit(c.Name, instant(j.clock.Now())) {
		j.Refuse(Refusal{Client: c.Client, Reason: policy.RateLimited, Detail: ErrTooManyClaims.Error()})
		return ErrTooManyClaims
	}
	_, err := j.Record(c)
	return err
}
