package statedir

import (
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// RenewSecret replaces one password or token, and returns the new one.
func RenewSecret(dir, name string) (string, error) {
	if _, err := ReadCredentials(dir); err != nil {
		return "", err
	}
	secret := rand.Text()
	err := ChangeCredentials(dir, func(c *Credentials) error {
		switch trainee := TraineeNamed(c.Trainees, name); {
		case name == "operator":
			c.OperatorToken = secret
		case name == "viewer":
			c.ViewerToken = secret
		case c.MQTT[name] != "":
			c.MQTT[name] = secret
		case trainee != nil:
			trainee.Password = secret
		default:
			return fmt.Errorf("%q has no secret; use operator, viewer, %s, or a trainee's login", name, strings.Join(slices.Sorted(maps.Keys(c.MQTT)), ", "))
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	return secret, nil
}
