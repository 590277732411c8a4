// Package pki is a small local certificate authority, kept as plain PEM files.
// It needs no running gateway, and a running one notices each change.
package pki

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"time"

	"github.com/sazt/sazt/internal/statedir"
)

// Lifetimes. A certificate starts a little early, for clocks that disagree.
const (
	DefaultLifetime   = 365 * 24 * time.Hour
	authorityLifetime = 10 * DefaultLifetime
	clockSlack        = time.Hour
)

const authorityName = "ca"

// Dir is an authority's folder.
type Dir string

// In returns the authority's folder within a state directory.
func In(stateDir string) Dir { return Dir(filepath.Join(stateDir, "pki")) }

// Cert is the path of a holder's latest certificate.
func (d Dir) Cert(name string) string { return filepath.Join(string(d), name+".crt") }

// Key is the path of its private key.
func (d Dir) Key(name string) string { return filepath.Join(string(d), name+".key") }

// CA is the path of the authority's certificate, which clients trust.
func (d Dir) CA() string { return d.Cert(authorityName) }

// CRL is the path of the list of revoked certificates.
func (d Dir) CRL() string { return filepath.Join(string(d), "revoked.crl") }

func (d Dir) issued() string { return filepath.Join(string(d), "issued") }

// make makes the folder if need be, and keeps its keys from git.
func (d Dir) make() error { return statedir.MakeSecret(string(d), "*.key") }

// Exists reports whether the authority has been made.
func (d Dir) Exists() bool {
	_, err := os.Stat(d.CA())
	return !errors.Is(err, os.ErrNotExist)
}

// Init makes the authority, and the gateway's certificates for hosts.
func (d Dir) Init(hosts []string) error { return d.InitWith(ECDSA, hosts) }

// InitWith is Init with a choice of the authority's key.
func (d Dir) InitWith(key KeyType, hosts []string) error {
	release, err := statedir.Lock(string(d), "authority")
	if err != nil {
		return err
	}
	defer release()
	if d.Exists() {
		return fmt.Errorf("there is an authority in %s already, and it was left alone", d)
	}
	template := newTemplate("sazt local authority", authorityLifetime)
	template.IsCA, template.MaxPathLenZero, template.KeyUsage = true, true, x509.KeyUsageCertSign|x509.KeyUsageCRLSign
	authority, err := sign(template, key, nil)
	if err != nil {
		return err
	}
	// The authority's certificate goes last, since it marks the folder as complete.
	if err := errors.Join(os.MkdirAll(d.issued(), 0o700), d.writeCRL(authority, nil)); err != nil {
		return err
	}
	if _, err := d.issueServer(authority, hosts, DefaultLifetime); err != nil {
		return err
	}
	return d.write(authorityName, authority)
}

// change runs one change at a time, so that none is lost.
func (d Dir) change(work func(authority *tls.Certificate) error) error {
	if !d.Exists() {
		return d.missing()
	}
	release, err := statedir.Lock(string(d), "authority")
	if err != nil {
		return err
	}
	defer release()
	authority, err := d.load(authorityName)
	if err != nil {
		return fmt.Errorf("the authority: %w", err)
	}
	return work(&authority)
}

func (d Dir) missing() error {
	return fmt.Errorf("there is no authority in %s; make one with `sazt certs init`", d)
}

// issue signs a template, and stores the pair in home under its common name. An
// earlier certificate of that name stays valid until it expires or is revoked.
func (d Dir) issue(authority *tls.Certificate, template *x509.Certificate, key KeyType, home Dir) (Issued, error) {
	pair, err := sign(template, key, authority)
	if err != nil {
		return Issued{}, err
	}
	issued := describe(pair.Leaf)
	if err := statedir.WriteFile(filepath.Join(d.issued(), issued.Serial+".crt"), encode("CERTIFICATE", pair.Leaf.Raw), 0o644); err != nil {
		return Issued{}, err
	}
	return issued, home.write(issued.Name, pair)
}

func newTemplate(name string, lifetime time.Duration) *x509.Certificate {
	serial := make([]byte, 16)
	rand.Read(serial)
	serial[0] = serial[0]&0x3F | 0x40 // Positive, and always 32 hex digits.
	return &x509.Certificate{
		SerialNumber: new(big.Int).SetBytes(serial), Subject: pkix.Name{CommonName: name},
		NotBefore: time.Now().Add(-clockSlack), NotAfter: time.Now().Add(lifetime),
		KeyUsage: x509.KeyUsageDigitalSignature, BasicConstraintsValid: true,
	}
}

// sign makes a key and its certificate, which signs itself if authority is nil.
func sign(template *x509.Certificate, keyType KeyType, authority *tls.Certificate) (*tls.Certificate, error) {
	if keyType == LikeAuthority && authority != nil {
		keyType = keyTypeOf(authority.Leaf)
	}
	key, err := keyType.generate()
	if err != nil {
		return nil, err
	}
	if authority == nil {
		authority = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, authority.Leaf, key.Public(), authority.PrivateKey)
	if err != nil {
		return nil, err
	}
	leaf, err := x509.ParseCertificate(der)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}, err
}

func (d Dir) write(name string, pair *tls.Certificate) error {
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	if err = errors.Join(err, d.make()); err == nil {
		err = statedir.WriteFile(d.Key(name), encode("PRIVATE KEY", key), 0o600)
	}
	if err != nil {
		return err
	}
	return statedir.WriteFile(d.Cert(name), encode("CERTIFICATE", pair.Leaf.Raw), 0o644)
}

func encode(kind string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
}

func readPEM[T any](path string, parse func([]byte) (T, error)) (parsed T, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return parsed, err
	}
	block, _ := pem.Decode(text)
	if block == nil {
		return parsed, fmt.Errorf("%s is not in PEM", path)
	}
	if parsed, err = parse(block.Bytes); err != nil {
		return parsed, fmt.Errorf("%s: %w", path, err)
	}
	return parsed, nil
}
