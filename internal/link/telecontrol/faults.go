package telecontrol

import (
	"fmt"

	"github.com/sazt/sazt/policy"
)

type unreportedError struct {
	name       string
	held, seen float64
}

func (e unreportedError) Error() string {
	return fmt.Sprintf("an interrogation shows %s at %.6g, but its last report said %.6g; have the device report its changes, or raise the deadband in its section", e.name, e.seen, e.held)
}

func (unreportedError) Reason() policy.Reason { return policy.UnreportedChange }

type omittedError struct{ name, source string }

func (e omittedError) Error() string {
	return fmt.Sprintf("the device's answer to an interrogation has nothing for %s at %s; check that address against the device's list", e.name, e.source)
}

func (omittedError) Reason() policy.Reason { return policy.BadAddress }
