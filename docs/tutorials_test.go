//go:build slow && linux

package docs_test

import (
	"os"
	"testing"

	"github.com/sazt/sazt/internal/lab/manual"
	"github.com/sazt/sazt/internal/lab/testbed"
)

func TestTutorialsWorkAsTyped(t *testing.T) {
	reader := manual.NewReader(t)
	for _, user := range []string{"instructor", "researcher", "owner"} {
		t.Run(user, func(t *testing.T) {
			t.Parallel()
			page, err := os.ReadFile("tutorials/" + user + ".md")
			testbed.Must(t, err)
			reader.Follow(t, string(page))
		})
	}
}
