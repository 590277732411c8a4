package identity

import (
	"crypto/subtle"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/pki"
	"github.com/sazt/sazt/internal/watch"
)

// Known is a client that the configuration names. With an Address it is a
// legacy Modbus client, and with a Role it is an MQTT user with a password.
type Known struct {
	// Address is the IP address by which a client on a plain port is known. The port gives its role.
	Address netip.Addr `yaml:"address"`
	// Role makes the client an MQTT user with a password. It is `monitor`, `control`, `detector` or `operator`.
	Role Role `yaml:"role"`
	// Units lists the only units that the client may use, such as `gen-2` or `breaker-1-2`. Without it the client has them all.
	Units []string `yaml:"units"`
}

// builtIn are the MQTT users that every gateway has.
var builtIn = map[string]Known{"monitor": {Role: Monitor}, "control": {Role: Control}, "ids": {Role: Detector}}

// Options configure a Registry.
type Options struct {
	StateDir string
	Known    map[string]Known
	Limits   Limits
	Journal  *journal.Journal
	Clock    clock.Clock
}

// Registry recognises clients by the secrets and certificates in a state
// directory, and follows changes to them. It is safe to share.
type Registry struct {
	Options
	users       map[string]Known
	credentials atomic.Pointer[statedir.Credentials]
	trust       atomic.Pointer[pki.Trust]
	server      atomic.Pointer[[]tls.Certificate] // in the order of preference
	// secrets is credentials.json, which is looked at afresh for each login that may be a trainee's.
	secrets       *watched
	classWatchers watch.List[[]statedir.Trainee]

	mu       sync.Mutex
	accounts map[string]*account

	done    chan struct{}
	watcher sync.WaitGroup
}

// Open reads the secrets, making any that are missing, and the authority if there is one.
func Open(o Options) (*Registry, error) {
	r := &Registry{Options: o, users: maps.Clone(builtIn), accounts: map[string]*account{}, done: make(chan struct{})}
	for name, known := range o.Known {
		if known.Role != "" {
			r.users[name] = known
		}
	}
	if _, err := statedir.EnsureCredentials(o.StateDir, slices.Collect(maps.Keys(r.users))); err != nil {
		return nil, err
	}
	if dir := pki.In(o.StateDir); dir.Exists() {
		if err := dir.EnsureRSA(); err != nil {
			o.Journal.Tell("clients that know only RSA may not be able to connect: %v; run `sazt certs issue %s` with the authority's key in place", err, pki.ServerName)
		}
	}
	files := r.watchedFiles()
	r.secrets = files[0]
	for _, f := range files {
		if err := f.refresh(); err != nil {
			return nil, err
		}
	}
	r.watcher.Go(func() { r.watch(files) })
	return r, nil
}

// Close stops following the files.
func (r *Registry) Close() {
	close(r.done)
	r.watcher.Wait()
}

// Credentials returns the secrets in force.
func (r *Registry) Credentials() statedir.Credentials { return *r.credentials.Load() }

// HasAuthority reports whether TLS can be served.
func (r *Registry) HasAuthority() bool { return r.server.Load() != nil }

// Certifies reports whether the gateway's own certificate is for a host.
func (r *Registry) Certifies(host string) bool {
	pairs := r.server.Load()
	return pairs != nil && (*pairs)[0].Leaf.VerifyHostname(host) == nil
}

// ServerTLS returns settings that follow each renewal. Sessions are not
// resumed, so every connection shows its certificate afresh.
func (r *Registry) ServerTLS(auth tls.ClientAuthType) *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS12, GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		return &tls.Config{
			MinVersion: tls.VersionTLS12, SessionTicketsDisabled: true, CipherSuites: pki.CipherSuites(), ClientAuth: auth,
			Certificates: *r.server.Load(), ClientCAs: r.trust.Load().Pool,
			VerifyConnection: func(state tls.ConnectionState) error {
				if len(state.PeerCertificates) == 0 {
					return nil
				}
				return r.lapsed(state.PeerCertificates[0])
			},
		}, nil
	}}
}

// PreferRSA takes what ServerTLS gives, and puts the RSA certificate first.
func PreferRSA(server *tls.Config) *tls.Config {
	return &tls.Config{MinVersion: server.MinVersion, GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		config, err := server.GetConfigForClient(hello)
		if err == nil {
			config.Certificates = slices.Clone(config.Certificates)
			slices.Reverse(config.Certificates)
		}
		return config, err
	}}
}

func (r *Registry) lapsed(cert *x509.Certificate) error {
	if status := r.trust.Load().Status(cert, r.Clock.Date()); status != pki.Valid {
		return fmt.Errorf("the certificate of %s is %s", cert.Subject.CommonName, status)
	}
	return nil
}

// FromCertificate takes a certificate that a handshake has verified. One with
// no role, or an unknown one, gives an identity that may do nothing.
func (r *Registry) FromCertificate(cert *x509.Certificate) (Identity, error) {
	id := Identity{Name: cert.Subject.CommonName, Units: pki.UnitsOf(cert), account: "certificate " + cert.Subject.CommonName}
	id.lapsed = func() error { return r.lapsed(cert) }
	_ = r.secrets.refresh() // The certificate may have been issued a moment ago, to a new trainee.
	id.Trainee = statedir.TraineeNamed(r.credentials.Load().Trainees, id.Name) != nil
	if err := CheckName(id.Name); err != nil {
		return Identity{}, err
	}
	if id.Role.UnmarshalText([]byte(pki.RoleOf(cert))) != nil {
		id.Role = ""
	}
	return id, id.lapsed()
}

var errWrongSecret = errors.New("an unknown user, or a wrong password or token")

func sameSecret(want, given string) bool {
	return want != "" && subtle.ConstantTimeCompare([]byte(want), []byte(given)) == 1
}

// fromSecret recognises the holder of a secret, until that secret is renewed.
func (r *Registry) fromSecret(id Identity, given, address string, secret func(*statedir.Credentials) string) (Identity, error) {
	id.Weak, id.account, id.shared = true, "secret "+id.Name, hostOf(address).IsLoopback()
	id.lapsed = func() error {
		if !sameSecret(secret(r.credentials.Load()), given) {
			return fmt.Errorf("the secret of %s has been renewed or removed", id.Name)
		}
		return nil
	}
	if id.Role == "" || id.lapsed() != nil {
		return Identity{}, errWrongSecret
	}
	return id, nil
}

// FromPassword recognises an MQTT user on a plain listener.
func (r *Registry) FromPassword(user, password, address string) (Identity, error) {
	known, configured := r.users[user]
	if !configured {
		_ = r.secrets.refresh() // A handout works as soon as it is written.
		return r.traineeFromPassword(user, password, address)
	}
	return r.fromSecret(Identity{Name: user, Role: known.Role, Units: known.Units}, password, address, func(c *statedir.Credentials) string { return c.MQTT[user] })
}

// FromToken recognises the bearer token of the operator, the viewer or a trainee.
func (r *Registry) FromToken(token, address string) (Identity, error) {
	if id, err := r.fromSecret(Identity{Name: "operator", Role: Operator}, token, address, func(c *statedir.Credentials) string { return c.OperatorToken }); err == nil {
		return id, nil
	}
	if id, err := r.fromSecret(Identity{Name: "viewer", Role: Monitor}, token, address, func(c *statedir.Credentials) string { return c.ViewerToken }); err == nil {
		return id, nil
	}
	_ = r.secrets.refresh() // A handout works as soon as it is written.
	return r.traineeFromToken(token, address)
}

// FromPort names a client of a plain Modbus listener, whose port gives the role.
func (r *Registry) FromPort(role Role, address string) Identity {
	host := hostOf(address)
	id := Identity{Name: host.String(), Role: role, Weak: true, account: "address " + host.String(), shared: host.IsLoopback()}
	for name, known := range r.Known {
		if known.Address.IsValid() && known.Address.Unmap() == host {
			id.Name, id.Units = name, known.Units
		}
	}
	return id
}

// Stranger is how the audit log shows a client that has proved nothing.
func Stranger(protocol, address string) journal.Client {
	return journal.Client{Name: hostOf(address).String(), Weak: true, Protocol: protocol, Address: address}
}

func hostOf(address string) netip.Addr {
	parsed, _ := netip.ParseAddrPort(address)
	return parsed.Addr().Unmap().WithZone("")
}
