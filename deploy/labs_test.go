//go:build deploy && linux

package deploy_test

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/lab/labs"
	"github.com/sazt/sazt/internal/lab/manual"
	"github.com/sazt/sazt/internal/lab/testbed"
)

// composeShim stands for sazt. Compose has started the lab, so `up` only shows the gateway's console. Other commands
// run in the gateway's container, and the handouts are then fetched, and told of the ports that the test has moved.
const composeShim = `#!/bin/sh -e
if [ "$1" = up ]; then exec docker logs --follow %[1]s; fi
docker exec %[1]s sazt "$@"
if [ "$2" = enrol ]; then
	mkdir -p .sazt
	docker cp %[1]s:/.sazt/handouts .sazt
	for login in .sazt/handouts/*/login.sh; do echo %[2]s >>"$login"; done
fi
`

// The usual lab is one that cannot be won unless its settings reach the gateway. SAZT_LABS names others, with commas between them.
func TestALabIsWonUnderCompose(t *testing.T) {
	t.Parallel()
	for name := range strings.SplitSeq(cmp.Or(os.Getenv("SAZT_LABS"), "walk-the-line"), ",") {
		t.Run(name, func(t *testing.T) {
			lab, err := labs.Find(name)
			testbed.Must(t, err)
			answer, err := os.ReadFile(filepath.Join(repo, "internal/lab/labs/testdata", lab.Name+".txt"))
			testbed.Must(t, err)
			gateway := up(t, []string{"SAZT_SCENARIO=" + lab.Name}, "docker-compose.yml").container("gateway")
			gateway.awaitHealthy()
			var ports []string
			for variable, inside := range map[string]string{"MONITOR_PORT": "5020", "CONTROL_PORT": "5021", "MQTT_PORT": "1883", "HTTP_PORT": "8030"} {
				_, port, err := net.SplitHostPort(gateway.published(inside))
				testbed.Must(t, err)
				ports = append(ports, variable+"="+port)
			}
			reader := manual.Reader{Bin: t.TempDir(), HostNetwork: true}
			testbed.Must(t, os.WriteFile(filepath.Join(reader.Bin, "sazt"), fmt.Appendf(nil, composeShim, gateway.id, strings.Join(ports, " ")), 0o700))
			reader.Follow(t, lab.Sheet+string(answer))
			// The container is read-only, and a solution needs room for its own testbed, also after a restart. This is the quickest.
			gateway.docker("restart")
			run(t, "docker", "exec", gateway.id, "sazt", "lab", "solve", "first-write")
		})
	}
}
