package journal

import (
	"errors"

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

// ErrTooManyClaims is for a claim that was only counted.
var ErrTooManyClaims = errors.New("too many claims and refused requests; slow down")

// Claim records a claim. Claims are rationed with refusals, so that they cannot flood the log either.
func (j *Journal) Claim(c Claim) error {
	if !j.floods.admit(c.Client, policy.RateLimited, j.clock.Now()) {
		return ErrTooManyClaims
	}
	_, err := j.Record(c)
	return err
}
