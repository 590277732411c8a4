package pki

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// ServerName is the name of the gateway's own certificates. There are two, alike
// but for their keys: one of ECDSA, and one of RSA for clients that know no other.
const ServerName = "gateway"

// rsa is the folder of the gateway's RSA certificate, where no client's name can clash with it.
func (d Dir) rsa() Dir { return Dir(filepath.Join(string(d), "rsa")) }

// IssueServer renews the gateway's certificates, and describes the first. They are
// always good for loopback.
func (d Dir) IssueServer(hosts []string, lifetime time.Duration) (issued Issued, err error) {
	err = d.change(func(authority *tls.Certificate) error {
		issued, err = d.issueServer(authority, hosts, lifetime)
		return err
	})
	return issued, err
}

// issueServer writes the RSA certificate first, since a gateway reads both when the other changes.
func (d Dir) issueServer(authority *tls.Certificate, hosts []string, lifetime time.Duration) (Issued, error) {
	template := newTemplate(ServerName, lifetime)
	template.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}
	for _, host := range append([]string{"localhost", "127.0.0.1", "::1"}, hosts...) {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	if err := d.issueRSALike(authority, template); err != nil {
		return Issued{}, err
	}
	return d.issue(authority, template, ECDSA, d)
}

func (d Dir) issueRSALike(authority *tls.Certificate, first *x509.Certificate) error {
	template := newTemplate(ServerName, 0)
	template.NotAfter, template.ExtKeyUsage = first.NotAfter, first.ExtKeyUsage
	template.DNSNames, template.IPAddresses = first.DNSNames, first.IPAddresses
	if err := d.rsa().make(); err != nil {
		return err
	}
	_, err := d.issue(authority, template, RSA, d.rsa())
	return err
}

func (d Dir) load(name string) (tls.Certificate, error) {
	pair, err := tls.LoadX509KeyPair(d.Cert(name), d.Key(name))
	if err != nil {
		return pair, fmt.Errorf("%s and its key: %w", d.Cert(name), err)
	}
	return pair, nil
}

// ServerCertificates reads the gateway's certificate, and then its RSA one if there is one.
func (d Dir) ServerCertificates() ([]tls.Certificate, error) {
	first, err := d.load(ServerName)
	if err != nil {
		return nil, err
	}
	second, err := d.rsa().load(ServerName)
	if errors.Is(err, os.ErrNotExist) {
		return []tls.Certificate{first}, nil
	}
	return []tls.Certificate{first, second}, err
}

// EnsureRSA gives the gateway an RSA certificate with the hosts and the expiry of
// its first, unless it has one. Only then does it need the authority's key. It vouches
// for nothing new: a first certificate that is another's, or has lapsed, gets none.
func (d Dir) EnsureRSA() error {
	pair, err := d.load(ServerName)
	if err != nil {
		return err
	}
	first := pair.Leaf
	if keyTypeOf(first) == RSA {
		return nil
	}
	if second, err := d.rsa().load(ServerName); err == nil && second.Leaf.NotAfter.Equal(first.NotAfter) &&
		slices.Equal(second.Leaf.DNSNames, first.DNSNames) && slices.EqualFunc(second.Leaf.IPAddresses, first.IPAddresses, net.IP.Equal) {
		return nil
	}
	return d.change(func(authority *tls.Certificate) error {
		trust, err := d.ReadTrust()
		if err != nil {
			return err
		}
		if first.CheckSignatureFrom(authority.Leaf) != nil || trust.Status(first, time.Now()) != Valid {
			return fmt.Errorf("%s is not a valid certificate of this authority", d.Cert(ServerName))
		}
		return d.issueRSALike(authority, first)
	})
}
