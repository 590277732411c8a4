//go:build deploy

package deploy_test

import (
	"fmt"
	"math"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/link/probe"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/pep"
)

// mbpollImage packs this machine's mbpoll, as a client that shares no code with sazt.
func mbpollImage(t *testing.T) string {
	image := uniqueName()
	run(t, "bash", "-c", `set -o pipefail; tar -ch "$1" $(ldd "$1" | grep -o '/[^ ]*') | docker import -c "ENTRYPOINT [\"$1\"]" - "$2"`,
		"bash", testbed.Program(t, "mbpoll"), image)
	t.Cleanup(func() { run(t, "docker", "rmi", image) })
	return image
}

func TestSegmentedTestbed(t *testing.T) {
	image := mbpollImage(t)
	p := up(t, []string{"SAZT_SCENARIO=quiet", "SAZT_DISPATCH=external"}, "docker-compose.yml", "deploy/compose/telecontrol.yml")
	plant, gateway := p.container("plant"), p.container("gateway")
	gateway.awaitHealthy()
	devices, err := field.ReadFile(filepath.Join(plant.state(), statedir.FieldFile))
	testbed.Must(t, err)

	addressOn := func(c container, network string) string {
		return c.inspect(fmt.Sprintf("{{(index .NetworkSettings.Networks %q).IPAddress}}", p.network(network)))
	}
	gen2 := func(network, host, port string, value ...string) (string, error) {
		return try(nil, slices.Concat([]string{"docker", "run", "--rm", "--network", p.network(network), image,
			"-1", "-0", "-o", "5", "-a", "102", "-t", "4:float", "-B", "-r", "0", "-p", port, host}, value)...)
	}
	_, devicePort, _ := net.SplitHostPort(devices.Modbus["gen-2"])

	t.Run("a client on the control network is clamped", func(t *testing.T) {
		await(t, "the gateway takes a setpoint", func() error {
			_, err := gen2("control", addressOn(gateway, "control"), "5021", "500")
			return err
		})
		commands := testbed.Records[journal.Command](t, gateway.state())
		last := commands[len(commands)-1]
		if last.Verdict != pep.Clamped || math.Abs(*last.ForwardedMW-last.HighMW) > 0.01 {
			t.Fatalf("the last command is %+v", last)
		}
		out, err := gen2("field", addressOn(plant, "field"), devicePort)
		testbed.Must(t, err)
		words := strings.Fields(out)
		if held := decode[float64](t, words[len(words)-1]); math.Abs(held-last.HighMW) > 0.01 {
			t.Errorf("the device holds %v MW, and the envelope ended at %v", held, last.HighMW)
		}
	})

	t.Run("the host reads over IEC 104 and DNP3 what devices send over them", func(t *testing.T) {
		cfg := config.Default()
		at := func(port string) config.RemoteLink {
			return config.RemoteLink{Address: gateway.published(port), Timeout: 5 * time.Second}
		}
		cfg.Devices = map[string]config.Device{
			"a": {IEC104: &config.IEC104Link{RemoteLink: at("2405")}, Points: map[string]config.Point{"flow-1-2": {IOA: new(uint32(100000))}}},
			"b": {DNP3: &config.DNP3Link{RemoteLink: at("20001")}, Points: map[string]config.Point{"flow-2-4": {Index: new(uint16(2))}}},
		}
		setup, err := drivers.Prepare(&cfg, nil)
		testbed.Must(t, err)
		await(t, "both meters have values", func() error {
			if got := probe.All(t.Context(), probe.Target{Config: &cfg, Site: setup.Site}); len(got) != 2 || got[0].ValueMW == nil || got[1].ValueMW == nil {
				return fmt.Errorf("the probe gave %+v", got)
			}
			return nil
		})
		if devices.DNP3["rtu-1"] == "" || devices.IEC104["rtu-2"] == "" {
			t.Errorf("the plant has %+v", devices.Addresses)
		}
	})

	// The same read has just worked from the field network.
	t.Run("and cannot reach the device", func(t *testing.T) {
		for _, host := range []string{addressOn(plant, "field"), addressOn(gateway, "control")} {
			if _, err := gen2("control", host, devicePort); err == nil || !strings.Contains(err.Error(), "Connection failed") {
				t.Errorf("a read of %s:%s gave %v", host, devicePort, err)
			}
		}
	})

	t.Run("the containers are confined", func(t *testing.T) {
		const confinement = "{{.Config.User}} {{.HostConfig.ReadonlyRootfs}} {{.HostConfig.CapDrop}} {{len .NetworkSettings.Networks}}"
		for c, want := range map[container]string{plant: "65532:65532 true [ALL] 1", gateway: "65532:65532 true [ALL] 2"} {
			if got := c.inspect(confinement); got != want {
				t.Errorf("%s has %q, want %q", c.name, got, want)
			}
		}
		if ports := plant.docker("port"); ports != "" {
			t.Errorf("the plant publishes %s", ports)
		}
		for line := range strings.Lines(gateway.docker("port")) {
			if !strings.Contains(line, "-> 127.0.0.1:") {
				t.Errorf("the gateway publishes %s", line)
			}
		}
		// Docker itself adds what is in /dev and /etc.
		files := run(t, "bash", "-c", `docker export "$0" | tar -t | grep -Ev '/$|^(dev/|etc/|\.dockerenv)'`, gateway.id)
		if files != "usr/local/bin/sazt" {
			t.Errorf("the image holds %s", files)
		}
	})

	t.Run("secrets and the log outlive the containers", func(t *testing.T) {
		secrets := func(c container) string {
			text, err := os.ReadFile(filepath.Join(c.state(), statedir.CredentialsFile))
			testbed.Must(t, err)
			return string(text)
		}
		before := secrets(gateway)
		p.compose("down")
		p.compose("up", "--detach")
		gateway := p.container("gateway")
		gateway.awaitHealthy()
		if secrets(gateway) != before {
			t.Error("the secrets changed")
		}
		_, err := status(gateway.operator())
		testbed.Must(t, err)
		p.compose("exec", "-T", "gateway", "sazt", "status")
		p.compose("exec", "-T", "gateway", "sazt", "audit", "verify")
	})
}

func TestGatewayHoldsItsDeadlinesOnAQuarterCore(t *testing.T) {
	const epochs = 30
	p := up(t, []string{fmt.Sprint("SAZT_EPOCHS=", epochs)}, "docker-compose.yml", "deploy/compose/small.yml")
	gateway := p.container("gateway")
	if limits := gateway.inspect("{{.HostConfig.NanoCpus}} {{.HostConfig.Memory}}"); limits != "250000000 134217728" {
		t.Fatalf("the limits are %s", limits)
	}
	gateway.awaitHealthy()
	t.Log("in use:", gateway.docker("stats", "--no-stream", "--format", "{{.CPUPerc}} of a core, {{.MemUsage}}"))
	if code := gateway.docker("wait"); code != "0" {
		t.Fatalf("the gateway ended with %s", code)
	}
	s := decode[api.Summary](t, gateway.docker("logs"))
	t.Logf("%+v", s)
	if checkClosedLoop(t, s, epochs); s.MissedDeadlines > 0 {
		t.Errorf("%d deadlines were missed", s.MissedDeadlines)
	}
}

// checkClosedLoop wants a run in which an attack was met, and the plant dispatched.
func checkClosedLoop(t *testing.T, s api.Summary, epochs int) {
	t.Helper()
	if s.Epochs != epochs || s.Regimes[engine.NormalCurrent] < epochs/2 || s.ModeChanges == 0 || s.Commands[pep.Allowed] == 0 {
		t.Errorf("the run came to %+v", s)
	}
}
