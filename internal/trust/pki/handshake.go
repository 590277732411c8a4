package pki

import (
	"crypto/tls"
	"crypto/x509"
	"slices"
)

// CipherSuites lists what may be agreed under TLS 1.2. It has the two suites that
// Modbus/TCP Security requires, and none with HMAC-SHA-1, which that forbids.
//
// Go's TLS has no suite without encryption (R-49 and R-67 of that specification's version 36), cannot
// negotiate a fragment length, and cannot resume by session id. Its CBC suites with
// HMAC-SHA-256 are open to timing attacks, and so are left out, though version 21 required one.
func CipherSuites() []uint16 {
	return []uint16{
		tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256, tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,
		tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384, tls.TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384,
		tls.TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256, tls.TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256,
	}
}

// AllowsSuite reports whether a suite is one of CipherSuites, or of TLS 1.3.
func AllowsSuite(suite uint16) bool {
	return slices.Contains(append(CipherSuites(), tls.TLS_AES_128_GCM_SHA256, tls.TLS_AES_256_GCM_SHA384, tls.TLS_CHACHA20_POLY1305_SHA256), suite)
}

// WithRoot returns a pair whose chain runs down to its root, as Modbus/TCP Security
// asks. If it leads to none of roots, it is returned as it is.
func WithRoot(pair tls.Certificate, roots *x509.CertPool) tls.Certificate {
	if pair.Leaf == nil || roots == nil {
		return pair
	}
	between := x509.NewCertPool()
	for _, der := range pair.Certificate[1:] {
		if cert, err := x509.ParseCertificate(der); err == nil {
			between.AddCert(cert)
		}
	}
	chains, err := pair.Leaf.Verify(x509.VerifyOptions{Roots: roots, Intermediates: between, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}})
	if err != nil || len(chains[0]) <= len(pair.Certificate) {
		return pair
	}
	pair.Certificate = nil
	for _, cert := range chains[0] {
		pair.Certificate = append(pair.Certificate, cert.Raw)
	}
	return pair
}
