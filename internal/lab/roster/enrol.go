package roster

import (
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"slices"
	"strconv"

	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/trust/pki"
)

// MaxTrainees is the size of the largest class.
const MaxTrainees = 200

// usualRole is all that a team gets unless more is asked for.
var usualRole = map[statedir.Team]identity.Role{statedir.Attacker: identity.Control, statedir.Defender: identity.Operator}

// Options say what trainees get beyond a password.
type Options struct {
	// FirstPort, if not 0, gives every trainee two ports of their own, the first that are free from there on.
	FirstPort uint16
	// Taken are the names of the configuration's own clients.
	Taken []string
}

// Enrol adds people to the class in a state directory, and returns the whole class. One
// who is in it already keeps the login, password and ports. If an entry is refused, nobody
// is added. Where the directory has an authority, each trainee also gets a certificate.
func Enrol(stateDir string, entries []Entry, o Options) (class []statedir.Trainee, err error) {
	authority, taken := pki.In(stateDir), logins{}
	certificates, err := validCertificates(authority)
	if err != nil {
		return nil, err
	}
	for _, c := range certificates {
		taken.add(c.Name)
	}
	for _, name := range o.Taken {
		taken.add(name)
	}
	err = statedir.ChangeCredentials(stateDir, func(c *statedir.Credentials) error {
		for user := range c.MQTT {
			taken.add(user)
		}
		if class, err = merge(c.Trainees, entries, taken); err != nil {
			return err
		}
		c.Trainees = class
		return assignPorts(class, o.FirstPort)
	})
	if err != nil || !authority.Exists() {
		return class, err
	}
	return class, certify(authority, class, certificates)
}

func merge(class []statedir.Trainee, entries []Entry, taken logins) ([]statedir.Trainee, error) {
	if len(entries) > MaxTrainees {
		return nil, fmt.Errorf("there are %d names, and a class has at most %d", len(entries), MaxTrainees)
	}
	for _, t := range class {
		taken.add(t.Login)
	}
	seenAt := map[string]string{}
	for _, e := range entries {
		name, err := tidyName(e.Name)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", e.From, err)
		}
		if first, twice := seenAt[name]; twice {
			return nil, fmt.Errorf("%s: %q is named twice, first in %s; if they are two people, add something that tells them apart", e.From, name, first)
		}
		seenAt[name] = e.From
		i := slices.IndexFunc(class, func(t statedir.Trainee) bool { return t.Name == name })
		if i < 0 {
			i, class = len(class), append(class, statedir.Trainee{Name: name, Password: rand.Text()})
		}
		assignRoles(&class[i], e)
	}
	switch {
	case len(class) == 0:
		return nil, errors.New("nobody is enrolled; name trainees with --attackers and --defenders, or with --roster")
	case len(class) > MaxTrainees:
		return nil, fmt.Errorf("that would make %d trainees, and a class has at most %d; dismiss some first", len(class), MaxTrainees)
	}
	// A name that is a login as it stands goes first, so that no other name takes it.
	for _, anyName := range []bool{false, true} {
		for i, t := range class {
			if t.Login == "" && (anyName || plainLogin(t.Name) == t.Name && taken.free(t.Name)) {
				class[i].Login = taken.claim(t.Name)
			}
		}
	}
	return class, nil
}

// assignRoles takes the old team's roles from a trainee who changes sides.
func assignRoles(t *statedir.Trainee, e Entry) {
	if len(e.Roles) == 0 && t.Team == e.Team {
		return
	}
	t.Team, t.Roles = e.Team, nil
	for _, role := range e.Roles {
		if !slices.Contains(t.Roles, string(role)) {
			t.Roles = append(t.Roles, string(role))
		}
	}
	if t.Roles == nil {
		t.Roles = []string{string(usualRole[e.Team])}
	}
}

func assignPorts(class []statedir.Trainee, first uint16) error {
	if first == 0 {
		return nil
	}
	free := func(port int) bool {
		if slices.ContainsFunc(class, func(t statedir.Trainee) bool { return int(t.MonitorPort) == port || int(t.ControlPort) == port }) {
			return false
		}
		l, err := net.Listen("tcp", net.JoinHostPort("127.0.0.1", strconv.Itoa(port)))
		return err == nil && l.Close() == nil
	}
	port := int(first)
	for i := range class {
		for t := &class[i]; t.ControlPort == 0; port += 2 {
			if port >= math.MaxUint16 {
				return fmt.Errorf("there are not two free ports for each trainee from %d on; choose a lower --first-port", first)
			}
			if free(port) && free(port+1) {
				t.MonitorPort, t.ControlPort = uint16(port), uint16(port+1)
			}
		}
	}
	return nil
}

func validCertificates(authority pki.Dir) ([]pki.Issued, error) {
	if !authority.Exists() {
		return nil, nil
	}
	all, err := authority.List()
	return slices.DeleteFunc(all, func(c pki.Issued) bool { return c.Status != pki.Valid }), err
}

// certify leaves each trainee with certificates for the first role alone.
func certify(authority pki.Dir, class []statedir.Trainee, valid []pki.Issued) error {
	for _, t := range class {
		if len(t.Roles) == 0 {
			continue
		}
		held := slices.DeleteFunc(slices.Clone(valid), func(c pki.Issued) bool { return c.Name != t.Login })
		if slices.ContainsFunc(held, func(c pki.Issued) bool { return c.Role != t.Roles[0] }) {
			if _, err := authority.Revoke(t.Login); err != nil {
				return err
			}
		} else if len(held) > 0 {
			continue
		}
		if _, err := authority.IssueClient(t.Login, t.Roles[0], nil, pki.DefaultLifetime); err != nil {
			return fmt.Errorf("%s is enrolled, but has no certificate: %w", t.Login, err)
		}
	}
	return nil
}

// Dismiss removes the trainees with these logins or names, or all of them if none is
// given, and returns those who have gone and those who are left. A running gateway ends their connections.
func Dismiss(stateDir string, names []string) (gone, left []statedir.Trainee, err error) {
	if c, err := statedir.ReadCredentials(stateDir); errors.Is(err, os.ErrNotExist) || err == nil && len(c.Trainees) == 0 {
		return nil, nil, fmt.Errorf("nobody is enrolled in %s; name the class's directory with --state-dir", stateDir)
	}
	err = statedir.ChangeCredentials(stateDir, func(c *statedir.Credentials) error {
		leaving := map[string]bool{}
		for _, name := range names {
			t := statedir.TraineeNamed(c.Trainees, name)
			tidy, _ := tidyName(name)
			if i := slices.IndexFunc(c.Trainees, func(t statedir.Trainee) bool { return t.Name == tidy }); t == nil && i >= 0 {
				t = &c.Trainees[i]
			}
			if t == nil {
				return fmt.Errorf("no trainee has the login or name %q, so nobody was dismissed; `sazt exercise enrol` lists them", name)
			}
			leaving[t.Login] = true
		}
		for _, t := range c.Trainees {
			if len(names) == 0 || leaving[t.Login] {
				gone = append(gone, t)
			} else {
				left = append(left, t)
			}
		}
		c.Trainees = left
		// Certificates go first, since one that outlived its trainee would be a full operator's.
		return revoke(pki.In(stateDir), gone)
	})
	return gone, left, err
}

func revoke(authority pki.Dir, gone []statedir.Trainee) error {
	valid, err := validCertificates(authority)
	if err != nil {
		return err
	}
	for _, c := range valid {
		if statedir.TraineeNamed(gone, c.Name) == nil {
			continue
		}
		if _, err := authority.Revoke(c.Serial); err != nil {
			return err
		}
	}
	return nil
}
