package statedir

import (
	"os"
	"testing"
)

func TestCredentialsOfFormat1KeepTheirSecrets(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS("testdata")); err != nil {
		t.Fatal(err)
	}
	c, err := EnsureCredentials(dir, []string{"monitor", "historian"})
	if err != nil || c.MQTT["monitor"] != "SAMPLE-MONITOR" || c.MQTT["historian"] == "" || c.OperatorToken != "SAMPLE-OPERATOR" || c.ViewerToken != "SAMPLE-VIEWER" {
		t.Errorf("credentials = %+v, %v", c, err)
	}
}
