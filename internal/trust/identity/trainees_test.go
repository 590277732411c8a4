package identity

import (
	"testing"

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
