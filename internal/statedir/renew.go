package statedir

import (
	"crypto/rand"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
)

// RenewSecret replaces one password or token, and returns the new one.
func RenewSecret(dir, name string) (string, error) {
	release, err := Lock(dir, "renewal")
	if err != nil {
		return "", err
	}
	defer release()
	c, err := ReadCredentials(dir)
	if err != nil {
		return "", err
	}
	secret := rand.Text()
	switch {
	case name == "operator":
		c.OperatorToken = secret
	case name == "viewer":
		c.ViewerToken = secret
	case c.MQTT[name] != "":
		c.MQTT[name] = secret
	default:
		return "", fmt.Errorf("%q has no secret; use operator, viewer, %s", name, strings.Join(slices.Sorted(maps.Keys(c.MQTT)), ", "))
	}
	return secret, WriteJSON(filepath.Join(dir, CredentialsFile), c, 0o600)
}
