// Package identity says who a client is, what it may touch, and how much it may ask.
package identity

import (
	"fmt"
	"regexp"
	"slices"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/text/strictyaml"
)

// Role is what a client is for. The zero Role may do nothing.
type Role string

// The roles.
const (
	// Monitor sees what is visible.
	Monitor Role = "monitor"
	// Control reads what may have influence, and commands.
	Control Role = "control"
	// Detector raises alerts.
	Detector Role = "detector"
	// Operator sees what a monitor does, and overrides modes.
	Operator Role = "operator"
)

// UnmarshalText reads the name, in any case.
func (r *Role) UnmarshalText(text []byte) error {
	return strictyaml.Choose(r, text, Monitor, Control, Detector, Operator)
}

// Sees reports whether the role gets the monitor's view.
func (r Role) Sees() bool { return r == Monitor || r == Operator }

// Identity is a client that has been recognised.
type Identity struct {
	Name string
	Role Role
	// Units, if not nil, are the only ones that it may read, command or accuse.
	Units []string
	// Weak marks an identity that rests on a port, a source address, or a secret sent in the clear.
	Weak bool
	// Trainee marks a member of a class, from whom the plant's truth is kept whatever the role.
	Trainee bool

	// account is what limits are counted against.
	account string
	// shared marks plain loopback, where every local program has the same address.
	shared bool
	// lapsed says why the credential no longer holds, or nil while it does.
	lapsed func() error
}

// MayTouch reports whether a unit is within the client's reach.
func (id *Identity) MayTouch(unit string) bool {
	return id.Units == nil || slices.Contains(id.Units, unit)
}

// Lapsed reports whether its credential has been revoked or renewed, or has expired.
func (id *Identity) Lapsed() bool { return id.lapsed != nil && id.lapsed() != nil }

// Client returns the identity as the audit log shows it.
func (id *Identity) Client(protocol, address string) journal.Client {
	return journal.Client{Name: id.Name, Role: string(id.Role), Weak: id.Weak, Protocol: protocol, Address: address}
}

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

// CheckName refuses a name that would not be safe as a file's or in a log.
func CheckName(name string) error {
	if !validName.MatchString(name) {
		return fmt.Errorf("%q cannot be a client's name; use up to 64 letters, digits, dots, dashes and underscores", name)
	}
	return nil
}
