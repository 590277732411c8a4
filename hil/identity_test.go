package hil_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/testbed"
	modbuslink "github.com/sazt/sazt/internal/link/modbus"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/trust/pki"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
	"github.com/sazt/sazt/simplant"
)

type secureBed struct {
	*testbed.Bed
	pki pki.Dir
	t   *testing.T
}

func startSecure(t *testing.T, cfg *config.Config) secureBed {
	t.Helper()
	dir := t.TempDir()
	testbed.Must(t, pki.In(dir).Init(nil))
	return secureBed{testbed.Start(t, hil.Options{StateDir: dir, Scenario: "quiet", Config: cfg}), pki.In(dir), t}
}

func (b secureBed) issue(name, role string, lifetime time.Duration, units ...string) *tls.Config {
	b.t.Helper()
	_, err := b.pki.IssueClient(name, role, units, lifetime)
	testbed.Must(b.t, err)
	settings, err := b.pki.ClientTLS(name)
	testbed.Must(b.t, err)
	return settings
}

func (b secureBed) modbus(settings *tls.Config, unit uint8) *modbus.ModbusClient {
	b.t.Helper()
	client, err := modbuslink.DialTLS(b.ModbusTLS, settings, unit, testbed.Patience)
	testbed.Must(b.t, err)
	b.t.Cleanup(func() { _ = client.Close() })
	return client
}

func (b secureBed) refused(client string, reason policy.Reason) bool {
	return slices.ContainsFunc(testbed.Records[journal.Refusal](b.t, b.Dir), func(r journal.Refusal) bool { return r.Name == client && r.Reason == reason })
}

func read(client *modbus.ModbusClient) error {
	_, err := client.ReadFloat32(0, modbus.INPUT_REGISTER)
	return err
}

// This holds the paper's requirement R2, as far as docs/security.md says that it is met.
func TestCertificateGivesTheRoleAndTheUnits(t *testing.T) {
	t.Parallel()
	bed := startSecure(t, testbed.Held())
	for _, c := range []struct {
		role                string
		units               []string
		readErr, commandErr error
	}{
		{"control", nil, nil, nil},
		{"control", []string{"gen-2"}, nil, nil},
		{"control", []string{"gen-5"}, modbus.ErrIllegalFunction, modbus.ErrIllegalFunction},
		{"monitor", nil, nil, modbus.ErrIllegalFunction},
		{"operator", nil, nil, modbus.ErrIllegalFunction},
		{"detector", nil, modbus.ErrIllegalFunction, modbus.ErrIllegalFunction},
		{"root", nil, modbus.ErrIllegalFunction, modbus.ErrIllegalFunction},
		{"", nil, modbus.ErrIllegalFunction, modbus.ErrIllegalFunction},
	} {
		client := bed.modbus(bed.issue("ems", c.role, time.Hour, c.units...), 102)
		if readErr, commandErr := read(client), client.WriteFloat32(0, 50); !errors.Is(readErr, c.readErr) || !errors.Is(commandErr, c.commandErr) {
			t.Errorf("role %q, units %v: read %v, write %v", c.role, c.units, readErr, commandErr)
		}
	}
	values, err := bed.modbus(bed.issue("screen", "monitor", time.Hour, "flow-6-8"), 6).ReadFloat32s(0, 2, modbus.INPUT_REGISTER)
	if err != nil || !math.IsNaN(float64(values[0])) || math.IsNaN(float64(values[1])) {
		t.Errorf("a client limited to the second meter read %v, %v", values, err)
	}

	testbed.Must(t, testbed.Modbus(t, bed.ModbusControl, 102).WriteFloat32(0, 51))
	overMQTT := testbed.Subscribe(t, mqttc.Options{Address: bed.MQTTTLS, TLS: bed.issue("agc", "control", time.Hour, "gen-2")}, "sazt/result/gen-2")
	testbed.Must(t, overMQTT.Publish("sazt/command/gen-5", []byte(`{"id": 1, "setpoint_mw": 40}`)))
	overMQTT.Command("gen-2", `{"id": 2, "setpoint_mw": 52}`)
	testbed.Eventually(t, "the command to gen-5 is refused on record", func() bool { return bed.refused("agc", policy.NoAuthority) })
	weak := map[string]bool{}
	for _, c := range testbed.Records[journal.Command](t, bed.Dir) {
		if weak[c.Name] = c.Weak; c.Unit != "gen-2" || c.Verdict != pep.Allowed {
			t.Errorf("command %+v", c)
		}
	}
	if len(weak) != 3 || weak["ems"] || weak["agc"] || !weak["127.0.0.1"] {
		t.Errorf("clients and whether they are weak: %v", weak)
	}
}

// This holds the paper's requirement R3, as far as docs/security.md says that it is met.
func TestRevocationAndExpiryEndOpenConnections(t *testing.T) {
	t.Parallel()
	bed := startSecure(t, testbed.Held())
	old := bed.issue("ems", "control", time.Hour)
	oldModbus, oldMQTT := bed.modbus(old, 102), testbed.Subscribe(t, mqttc.Options{Address: bed.MQTTTLS, TLS: old})
	renewed := bed.modbus(bed.issue("ems", "control", time.Hour), 102)
	testbed.Must(t, errors.Join(read(oldModbus), read(renewed)))

	_, err := bed.pki.Revoke(old.Certificates[0].Leaf.SerialNumber.Text(16))
	testbed.Must(t, err)
	testbed.Eventually(t, "the old certificate's connections end", func() bool { return read(oldModbus) != nil && !oldMQTT.Subscribed() })
	if again, err := modbuslink.DialTLS(bed.ModbusTLS, old, 102, testbed.Patience); err == nil {
		if read(again) == nil {
			t.Error("a revoked certificate got in again")
		}
		_ = again.Close()
	}
	testbed.Must(t, read(renewed))

	brief := bed.modbus(bed.issue("brief", "monitor", 3*time.Second), 102)
	testbed.Eventually(t, "the expired certificate's connection ends", func() bool { return read(brief) != nil })
	testbed.Eventually(t, "both are on record", func() bool {
		return bed.refused("ems", policy.Unauthenticated) && bed.refused("brief", policy.Unauthenticated)
	})
}

func TestSecretsAndTheServerCertificateRenewWithoutARestart(t *testing.T) {
	t.Parallel()
	bed := startSecure(t, testbed.Held())
	control, monitor := bed.Subscribe("control"), bed.Subscribe("monitor")
	password, err := statedir.RenewSecret(bed.Dir, "control")
	testbed.Must(t, err)
	testbed.Eventually(t, "the old password's connection ends", func() bool { return !control.Subscribed() })
	testbed.Subscribe(t, mqttc.Options{Address: bed.MQTT, User: "control", Password: password})
	if !monitor.Subscribed() {
		t.Error("another user's connection ended too")
	}

	issued, err := bed.pki.IssueServer(nil, time.Hour)
	testbed.Must(t, err)
	trusting, err := bed.pki.ClientTLS("")
	testbed.Must(t, err)
	testbed.Eventually(t, "the new certificate is served", func() bool {
		conn, err := tls.Dial("tcp", bed.HTTPS, trusting)
		testbed.Must(t, err)
		defer conn.Close()
		return conn.ConnectionState().PeerCertificates[0].SerialNumber.Text(16) == issued.Serial
	})
}

func TestOnlyAnOperatorChangesModesOverHTTPS(t *testing.T) {
	t.Parallel()
	bed := startSecure(t, testbed.Held())
	anonymous, err := bed.pki.ClientTLS("")
	testbed.Must(t, err)
	for _, c := range []struct {
		settings *tls.Config
		token    string
		want     int
	}{
		{bed.issue("desk", "operator", time.Hour), "", 200},
		{bed.issue("local", "operator", time.Hour, "gen-5"), "", 403},
		{bed.issue("screen", "monitor", time.Hour), "", 403},
		{bed.issue("ems", "control", time.Hour), "", 403},
		{anonymous, bed.Credentials.OperatorToken, 200},
		{anonymous, bed.Credentials.ViewerToken, 403},
		{anonymous, "", 401},
	} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPut, "https://"+bed.HTTPS+"/api/overrides/gen-2", strings.NewReader(`{"mode": "guarded"}`))
		testbed.Must(t, err)
		request.Header.Set("Authorization", "Bearer "+c.token)
		response, err := (&http.Transport{TLSClientConfig: c.settings, DisableKeepAlives: true}).RoundTrip(request)
		testbed.Must(t, err)
		if _ = response.Body.Close(); response.StatusCode != c.want {
			t.Errorf("%d certificates, token %q: status %d, want %d", len(c.settings.Certificates), c.token, response.StatusCode, c.want)
		}
	}
}

// This holds the paper's requirement R6, as far as docs/security.md says that it is met.
func TestLimitsFallOnTheClientThatBreaksThem(t *testing.T) {
	t.Parallel()
	cfg := testbed.Held()
	cfg.Limits = identity.Limits{Connections: 2, RequestsPerS: 2}
	cfg.Clients = map[string]identity.Known{"scada": {Address: netip.MustParseAddr("127.0.0.1")}}
	bed := startSecure(t, cfg)
	first, second := testbed.Modbus(t, bed.ModbusControl, 102), testbed.Modbus(t, bed.ModbusControl, 102)
	testbed.Must(t, errors.Join(read(first), read(second)))
	if read(testbed.Modbus(t, bed.ModbusControl, 102)) == nil {
		t.Error("a third connection was served")
	}
	testbed.Eventually(t, "the flood is told to wait", func() bool { return errors.Is(first.WriteFloat32(0, 50), modbus.ErrServerDeviceBusy) })
	testbed.Must(t, bed.modbus(bed.issue("ems", "control", time.Hour), 102).WriteFloat32(0, 51))
	if unit := bed.Unit("gen-2"); !bed.refused("scada", policy.RateLimited) || unit.Mode != "full" {
		t.Errorf("gen-2 = %+v; want it untouched, and scada on record", unit)
	}
}

func TestPlainLoopbackTakesOverAThousandClients(t *testing.T) {
	t.Parallel()
	bed := testbed.Quiet(t, testbed.Held())
	var clients []*modbus.ModbusClient
	for range 1024 {
		clients = append(clients, testbed.Modbus(t, bed.ModbusMonitor, 200))
	}
	for _, client := range slices.Concat(clients, clients) {
		testbed.Must(t, read(client))
	}
}

const tlsScript = `
import socket, ssl, sys
port, ca = int(sys.argv[1]), sys.argv[2]
context = ssl.create_default_context(cafile=ca)
if len(sys.argv) > 3:
    context.load_cert_chain(sys.argv[3], sys.argv[4])
with context.wrap_socket(socket.create_connection(("127.0.0.1", port), 30), server_hostname="localhost") as conn:
    conn.sendall(bytes.fromhex("000100000006660403e80001"))
    print("answer", conn.recv(64).hex())
`

func TestOutsideClientsNeedTheirCertificates(t *testing.T) {
	t.Parallel()
	python, sub := testbed.Python(t, "ssl"), testbed.Program(t, "mosquitto_sub")
	bed := startSecure(t, testbed.Held())
	bed.issue("screen", "monitor", time.Hour)
	cert, key := bed.pki.Cert("screen"), bed.pki.Key("screen")

	openssl := []string{"-c", tlsScript, port(bed.ModbusTLS), bed.pki.CA()}
	if output, _ := run(t, python, append(openssl, cert, key)...); output != "answer 0001000000056604020000\n" {
		t.Errorf("OpenSSL with a certificate: %s", output)
	}
	if output, _ := run(t, python, openssl...); strings.Contains(output, "answer 0") {
		t.Errorf("OpenSSL without one: %s", output)
	}
	mosquitto := []string{"-h", "localhost", "-p", port(bed.MQTTTLS), "--cafile", bed.pki.CA(), "-t", "sazt/monitor/flow-1-2", "-C", "1", "-W", "10"}
	if output, _ := run(t, sub, append(mosquitto, "--cert", cert, "--key", key)...); !strings.Contains(output, "value_mw") {
		t.Errorf("mosquitto_sub with a certificate: %s", output)
	}
	if output, ok := run(t, sub, append(mosquitto, "-u", "monitor", "-P", bed.Credentials.MQTT["monitor"])...); ok {
		t.Errorf("mosquitto_sub with only a password: %s", output)
	}
	if !bed.refused("127.0.0.1", policy.Unauthenticated) {
		t.Error("the refusals are not on record")
	}
}

func TestDetectorSpeaksOnlyForItsOwnUnits(t *testing.T) {
	t.Parallel()
	cfg := testbed.Quick()
	cfg.Clients = map[string]identity.Known{"local": {Role: identity.Detector, Units: []string{"flow-1-2", "flow-1-3"}}}
	bed := testbed.Quiet(t, cfg)
	bed.Plant.Close() // Its detector speaks for every meter.
	bed.Run()
	local := bed.Subscribe("local")
	testbed.Eventually(t, "an epoch has that report alone", func() bool {
		testbed.Must(t, local.Publish("sazt/alerts", []byte(`{"units": ["flow-1-3", "flow-6-8"]}`)))
		for _, d := range testbed.Records[record.Decision](t, bed.Dir) {
			if reports := d.Evidence.Telemetry.Reports; reports != nil && reports[0].Source == "local" {
				if !slices.Equal(reports[0].Flagged, []int{1}) || !slices.Equal(reports[0].Covered, []int{0, 1}) {
					t.Errorf("report = %+v", reports[0])
				}
				return true
			}
		}
		return false
	})
}

func TestWaitingCommandsDieWithTheirCredentialOrTheirExpiry(t *testing.T) {
	t.Parallel()
	bed := startSecure(t, testbed.Held())
	ems := testbed.Subscribe(t, mqttc.Options{Address: bed.MQTTTLS, TLS: bed.issue("ems", "control", time.Hour)})
	other := bed.Subscribe("control", "sazt/result/#")
	// The first write blocks the device, so that the next command has to wait.
	blocked, release := make(chan struct{}, 8), make(chan struct{})
	defer bed.Plant.WatchWrites(func(simplant.Write) {
		blocked <- struct{}{}
		<-release
	})()
	free := sync.OnceFunc(func() { close(release) })
	defer free()
	holder := testbed.Modbus(t, bed.ModbusControl, 102)
	var holding sync.WaitGroup
	holding.Go(func() { _ = holder.WriteFloat32(0, 50) })
	<-blocked

	expires := time.Now().Add(300 * time.Millisecond)
	testbed.Must(t, ems.Publish("sazt/command/gen-2", []byte(`{"id": "revoked", "setpoint_mw": 51}`)))
	testbed.Eventually(t, "the command waits for its device", func() bool { return len(testbed.Records[journal.Command](t, bed.Dir)) == 2 })
	testbed.Must(t, other.Publish("sazt/command/gen-2", fmt.Appendf(nil, `{"id": "late", "setpoint_mw": 52, "expires": %q}`, expires.Format(time.RFC3339Nano))))
	_, err := bed.pki.Revoke("ems")
	testbed.Must(t, err)
	testbed.Eventually(t, "both have lapsed", func() bool { return !ems.Subscribed() && time.Now().After(expires) })
	free()
	holding.Wait()
	testbed.Eventually(t, "both have results", func() bool { return len(testbed.Received[journal.Result](other, "sazt/result/gen-2")) == 2 })
	results := testbed.Received[journal.Result](other, "sazt/result/gen-2")
	if results[0].Reason != policy.Unauthenticated || results[1].Reason != policy.Expired || bed.Plant.Truth().SetpointsMW[gen2] != 50 {
		t.Errorf("results %+v, setpoint %v", results, bed.Plant.Truth().SetpointsMW[gen2])
	}
}
