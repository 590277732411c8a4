package pki

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func newAuthority(t *testing.T, hosts ...string) Dir {
	d := In(t.TempDir())
	check(d.Init(hosts))
	return d
}

func verify(d Dir, cert *x509.Certificate, host string, use x509.ExtKeyUsage) error {
	_, err := cert.Verify(x509.VerifyOptions{Roots: must(d.ReadTrust()).Pool, DNSName: host, KeyUsages: []x509.ExtKeyUsage{use}})
	return err
}

func TestGatewayGetsTwoCertificatesThatOnlyServe(t *testing.T) {
	d := newAuthority(t, "pi.lab", "192.0.2.7")
	pairs := must(d.ServerCertificates())
	if len(pairs) != 2 || keyTypeOf(pairs[0].Leaf) != ECDSA || keyTypeOf(pairs[1].Leaf) != RSA {
		t.Fatalf("%d certificates", len(pairs))
	}
	for _, pair := range pairs {
		for host, good := range map[string]bool{"pi.lab": true, "192.0.2.7": true, "localhost": true, "other.lab": false} {
			if err := verify(d, pair.Leaf, host, x509.ExtKeyUsageServerAuth); (err == nil) != good {
				t.Errorf("%s for %s: %v", keyTypeOf(pair.Leaf), host, err)
			}
		}
		if verify(d, pair.Leaf, "", x509.ExtKeyUsageClientAuth) == nil {
			t.Errorf("the %s certificate can log in", keyTypeOf(pair.Leaf))
		}
	}
	for _, key := range []string{d.Key(authorityName), d.Key(ServerName), d.rsa().Key(ServerName)} {
		if mode := must(os.Stat(key)).Mode().Perm(); mode != 0o600 && runtime.GOOS != "windows" {
			t.Errorf("%s has mode %v", key, mode)
		}
	}
	before := must(os.ReadFile(d.CA()))
	if err := d.Init(nil); err == nil || !bytes.Equal(before, must(os.ReadFile(d.CA()))) {
		t.Errorf("a second authority: %v", err)
	}
}

func TestClientCertificateCarriesRoleAndUnits(t *testing.T) {
	d := newAuthority(t)
	must(d.IssueClient("ems", "control", []string{"gen-2", "gen-5"}, time.Hour))
	cert := must(d.load("ems")).Leaf
	if RoleOf(cert) != "control" || !slices.Equal(UnitsOf(cert), []string{"gen-2", "gen-5"}) || keyTypeOf(cert) != ECDSA {
		t.Errorf("got %+v", describe(cert))
	}
	if verify(d, cert, "", x509.ExtKeyUsageClientAuth) != nil || verify(d, cert, "", x509.ExtKeyUsageServerAuth) == nil {
		t.Error("it must log in, and not serve")
	}
	for _, name := range []string{"ca", "CA", "Gateway"} {
		if _, err := d.IssueClient(name, "control", nil, time.Hour); err == nil {
			t.Errorf("a client was named %s", name)
		}
	}
	if _, err := In(t.TempDir()).IssueClient("ems", "control", nil, time.Hour); err == nil || !strings.Contains(err.Error(), "certs init") {
		t.Errorf("with no authority: %v", err)
	}
}

func TestRSAAuthorityNeedsNoECDSAOfAClient(t *testing.T) {
	d := In(t.TempDir())
	check(d.InitWith(RSA, nil))
	must(d.IssueClient("plc", "control", nil, time.Hour))
	for _, cert := range []*x509.Certificate{must(d.load(authorityName)).Leaf, must(d.load("plc")).Leaf, must(d.ServerCertificates())[1].Leaf} {
		if keyTypeOf(cert) != RSA || cert.SignatureAlgorithm != x509.SHA256WithRSA {
			t.Errorf("%s has a key of %s, signed with %s", cert.Subject, keyTypeOf(cert), cert.SignatureAlgorithm)
		}
	}
}

func TestMalformedRoleIsNoRole(t *testing.T) {
	role := func(form string, more ...byte) pkix.Extension {
		return pkix.Extension{Id: roleOID, Value: append(must(asn1.MarshalWithParams("control", form)), more...)}
	}
	for name, extensions := range map[string][]pkix.Extension{
		"none": nil, "two": {role("utf8"), role("utf8")}, "printable": {role("printable")}, "trailing": {role("utf8", 0)}, "empty": {{Id: roleOID}},
	} {
		if got := RoleOf(&x509.Certificate{Extensions: extensions}); got != "" {
			t.Errorf("%s: role %q", name, got)
		}
	}
}

func TestRevocationBySerialAndByName(t *testing.T) {
	d := newAuthority(t)
	old := must(d.IssueClient("ems", "control", nil, time.Hour))
	must(d.IssueClient("ems", "control", nil, 2*time.Hour))
	must(d.IssueClient("past", "monitor", nil, -time.Minute))
	for _, step := range []struct {
		revoke string
		want   []Status // of ems twice, the gateway twice, and past
	}{
		{"nobody", []Status{Valid, Valid, Valid, Valid, Expired}},
		{strings.ToUpper(old.Serial), []Status{Revoked, Valid, Valid, Valid, Expired}},
		{ServerName, []Status{Revoked, Valid, Revoked, Revoked, Expired}},
		{"ems", []Status{Revoked, Revoked, Revoked, Revoked, Expired}},
	} {
		must(d.Revoke(step.revoke))
		var got []Status
		for _, issued := range must(d.List()) {
			got = append(got, issued.Status)
		}
		if !slices.Equal(got, step.want) {
			t.Errorf("after revoking %s: %v", step.revoke, got)
		}
	}
	check(os.WriteFile(d.CRL(), must(os.ReadFile(newAuthority(t).CRL())), 0o600))
	if _, err := d.ReadTrust(); err == nil || !strings.Contains(err.Error(), "not this authority's") {
		t.Errorf("with another's list: %v", err)
	}
}

func TestEnsureRSAFollowsTheFirstCertificateAndVouchesForNothingNew(t *testing.T) {
	d := newAuthority(t)
	if check(d.EnsureRSA()); len(must(d.List())) != 2 {
		t.Error("a good certificate was replaced")
	}
	renewed := newTemplate(ServerName, time.Hour)
	renewed.DNSNames = []string{"new.lab"}
	must(d.issue(new(must(d.load(authorityName))), renewed, ECDSA, d))
	check(d.EnsureRSA())
	if pairs := must(d.ServerCertificates()); pairs[1].Leaf.VerifyHostname("new.lab") != nil || !pairs[1].Leaf.NotAfter.Equal(pairs[0].Leaf.NotAfter) {
		t.Errorf("the RSA certificate is for %v, until %v", pairs[1].Leaf.DNSNames, pairs[1].Leaf.NotAfter)
	}
	check(os.RemoveAll(string(d.rsa())))
	must(d.Revoke(ServerName))
	if err := d.EnsureRSA(); err == nil || len(must(d.ServerCertificates())) != 1 {
		t.Errorf("for a revoked certificate: %v", err)
	}
}

func TestWithRootAddsOnlyThePairsOwnRootAndOnlyOnce(t *testing.T) {
	d := newAuthority(t)
	pair, own := must(d.load(ServerName)), must(d.ReadTrust()).Pool
	for name, c := range map[string]struct {
		pair tls.Certificate
		want int
	}{
		"its own": {WithRoot(pair, own), 2}, "twice": {WithRoot(WithRoot(pair, own), own), 2}, "another": {WithRoot(pair, x509.NewCertPool()), 1},
	} {
		if len(c.pair.Certificate) != c.want {
			t.Errorf("%s: a chain of %d", name, len(c.pair.Certificate))
		}
	}
}

func TestEnrolledNodeGetsNoKeyButItsOwn(t *testing.T) {
	d, home := newAuthority(t), Dir(t.TempDir())
	check(d.Enrol(home, "store-1", "nats", "store.test"))
	cert := must(home.ClientTLS("store-1")).Certificates[0].Leaf
	if RoleOf(cert) != "nats" || verify(d, cert, "store.test", x509.ExtKeyUsageServerAuth) != nil || len(must(os.ReadDir(string(home)))) != 4 { // The fourth is .gitignore.
		t.Errorf("got %+v, in %v", describe(cert), must(os.ReadDir(string(home))))
	}
}
