package identity

import (
	"net/netip"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/statedir"
)

func TestAPasswordGivesOnlyItsTraineesRoles(t *testing.T) {
	withStored(t, func(t *testing.T, r *rig) {
		r.open(Options{})
		check(statedir.ChangeCredentials(r.dir, func(c *statedir.Credentials) error {
			c.Trainees = []statedir.Trainee{
				{Login: "red-1", Roles: []string{"control", "detector"}, Password: "RED"}, {Login: "blue-1", Roles: []string{"control", "operator"}, Password: "BLUE"},
			}
			return nil
		}))
		for user, want := range map[string]Role{"red-1": Control, "red-1/detector": Detector, "red-1/operator": "", "red-1/": "", "RED-1": "", "blue-1": "", "control": ""} {
			if id, err := r.FromPassword(user, "RED", loopback); id.Role != want || (err == nil) != (id.Name == "red-1" && id.Trainee) {
				t.Errorf("%s got in as %+v, %v", user, id, err)
			}
		}
		blue := must(r.FromToken("BLUE", loopback))
		if blue.Name != "blue-1" || blue.Role != Operator || !blue.Trainee || blue.Lapsed() {
			t.Errorf("the token gave %+v", blue)
		}
		renewed := must(statedir.RenewSecret(r.dir, "blue-1"))
		if must(r.FromToken(renewed, loopback)).Name != "blue-1" || !blue.Lapsed() {
			t.Error("a renewal did not replace the password")
		}
	})
}

func (r *rig) enrol(class ...statedir.Trainee) {
	check(statedir.ChangeCredentials(r.dir, func(c *statedir.Credentials) error {
		c.Trainees = class
		return nil
	}))
}

func TestAnOwnPortLiftsNoLimitAndLocksNobodyOut(t *testing.T) {
	withStored(t, func(t *testing.T, r *rig) {
		r.open(Options{Known: map[string]Known{"plc": {Address: netip.MustParseAddrPort(remote).Addr(), Units: []string{"gen-2"}}}})
		r.enrol(statedir.Trainee{Login: "blue-1", Roles: []string{"operator"}, Password: "BLUE"})
		if id := r.FromOwnPort("blue-1", Control, remote); !id.MayTouch("gen-2") || id.MayTouch("gen-5") {
			t.Errorf("a client that is held to gen-2 became %+v", id)
		}
		for range DefaultConnections {
			must(r.Admit(r.FromOwnPort("blue-1", Monitor, loopback), "modbus", loopback, func() {}))
		}
		if _, err := r.Admit(must(r.FromToken("BLUE", loopback)), "http", loopback, func() {}); err != nil {
			t.Errorf("strangers on the own port keep its trainee out: %v", err)
		}
	})
}

// No time passes here, so the registry's own round over its files cannot help.
func TestADismissedTraineesCertificateIsNeverAFullOperators(t *testing.T) {
	withStored(t, func(t *testing.T, r *rig) {
		r.open(Options{})
		r.enrol(statedir.Trainee{Login: "blue-1", Roles: []string{"operator"}, Password: "BLUE"})
		must(r.pki.IssueClient("blue-1", "operator", nil, time.Hour))
		cert := r.client("blue-1").Certificates[0].Leaf
		if id := must(r.FromCertificate(cert)); !id.Trainee {
			t.Fatalf("the certificate gave %+v", id)
		}
		must(r.pki.Revoke("blue-1"))
		r.enrol()
		if id, err := r.FromCertificate(cert); err == nil {
			t.Errorf("after the dismissal it gave %+v", id)
		}
	})
}
