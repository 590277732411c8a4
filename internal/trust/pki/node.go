package pki

import (
	"crypto/tls"
	"crypto/x509"
	"errors"

	"github.com/sazt/sazt/internal/statedir"
)

// Enrol issues a certificate to a node of a cluster, and gives the node its
// files in a folder of its own. With a serverName, it can also accept connections.
func (d Dir) Enrol(home Dir, name, role, serverName string) error {
	template, err := clientTemplate(name, role, nil, authorityLifetime)
	if err != nil {
		return err
	}
	if serverName != "" {
		template.DNSNames, template.ExtKeyUsage = []string{serverName}, append(template.ExtKeyUsage, x509.ExtKeyUsageServerAuth)
	}
	return d.change(func(authority *tls.Certificate) error {
		pair, err := sign(template, LikeAuthority, authority)
		if err = errors.Join(err, home.make()); err != nil {
			return err
		}
		if err := statedir.WriteFile(home.CA(), encode("CERTIFICATE", authority.Leaf.Raw), 0o644); err != nil {
			return err
		}
		return home.write(name, pair)
	})
}
