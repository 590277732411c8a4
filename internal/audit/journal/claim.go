package journal

import (
	"errors"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/policy"
)

// Claim records a trainee's answer in an exercise. The gateway does not know whether it is right.
type Claim struct {
	Client
	// Unit is a meter. With a Value the claim is that the meter has it, and without one that the meter lies.
	Unit  string   `json:"unit"`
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
