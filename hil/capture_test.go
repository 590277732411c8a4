package hil_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/client"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/link/drivers"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/trust/pki"
	"github.com/sazt/sazt/internal/wire/iec104"
)

// capturedPacket is what tshark makes of a packet. stream is the comment on its connection's SYN.
type capturedPacket struct{ iface, protocols, port, comment, payload, stream string }

// decodeCapture gives tshark no help, and fails on any packet that it finds fault with.
func decodeCapture(t *testing.T, capture []byte) (decoded []capturedPacket) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "run.pcapng")
	testbed.Must(t, os.WriteFile(path, capture, 0o600))
	args := []string{"-n", "-r", path, "-o", "tcp.check_checksum:true", "-o", "ip.check_checksum:true", "-T", "fields"}
	for _, name := range strings.Fields("frame.interface_name frame.protocols tcp.dstport frame.comment tcp.payload tcp.stream tcp.checksum.status ip.checksum.status _ws.malformed tcp.analysis.flags") {
		args = append(args, "-e", name)
	}
	output, err := exec.CommandContext(t.Context(), testbed.Program(t, "tshark"), args...).Output()
	testbed.Must(t, err)
	streams := map[string]string{}
	for line := range strings.Lines(string(output)) {
		f := strings.Split(line, "\t")
		if streams[f[5]] == "" {
			streams[f[5]] = f[3]
		}
		if strings.Join(f[6:], "") != "11\n" || f[4] != "" && strings.HasSuffix(f[1], ":tcp") || strings.HasSuffix(f[1], "tcp:data") {
			t.Fatalf("tshark finds fault with a packet, or does not decode it: %s", line)
		}
		decoded = append(decoded, capturedPacket{f[0], f[1], f[2], f[3], f[4], streams[f[5]]})
	}
	return decoded
}

// sendAll sends each piece in a write of its own, and returns the connection's address once the gateway has finished with it.
func sendAll(t *testing.T, address string, pieces ...[]byte) string {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	testbed.Must(t, err)
	defer conn.Close()
	for _, piece := range pieces {
		_, _ = conn.Write(piece) // The gateway may have hung up already.
	}
	_, _ = conn.(*net.TCPConn).CloseWrite(), conn.SetDeadline(time.Now().Add(testbed.Patience))
	if _, err := io.Copy(io.Discard, conn); os.IsTimeout(err) {
		t.Fatal(err)
	}
	return conn.LocalAddr().String()
}

func mqttLogin(user, password string) []byte {
	p := packets.NewControlPacket(packets.Connect).(*packets.ConnectPacket)
	p.ProtocolName, p.ProtocolVersion, p.CleanSession = "MQTT", 4, true
	p.UsernameFlag, p.PasswordFlag, p.Username, p.Password = true, true, user, []byte(password)
	var wire bytes.Buffer
	_ = p.Write(&wire)
	return wire.Bytes()
}

func mqttPublication(topic, payload string) []byte {
	p := packets.NewControlPacket(packets.Publish).(*packets.PublishPacket)
	p.TopicName, p.Payload = topic, []byte(payload)
	var wire bytes.Buffer
	_ = p.Write(&wire)
	return wire.Bytes()
}

func modbusSetpoint(unit byte, mw float64) []byte {
	return binary.BigEndian.AppendUint32([]byte{0, 1, 0, 0, 0, 11, unit, 16, 0, 0, 0, 2, 4}, math.Float32bits(float32(mw)))
}

func iec104Setpoint(t *testing.T, sent uint16, ioa uint32, mw float64) []byte {
	t.Helper()
	frame, err := iec104.Frame{Sent: sent, ASDU: iec104.ASDU{
		Type: iec104.SetFloat, Cause: iec104.Activation, CommonAddress: site.IEC104CommonAddress, Objects: []iec104.Object{{Address: ioa, Value: mw}},
	}}.AppendBinary(nil)
	testbed.Must(t, err)
	return frame
}

// dnp3Setpoint is a direct operate in one frame.
func dnp3Setpoint(sequence byte, index uint16, mw float64) []byte {
	return dnp3Frame(0xC4, dnp3Operate(sequence, index, mw))
}

func dnp3Operate(sequence byte, index uint16, mw float64) []byte {
	le := binary.LittleEndian
	return append(le.AppendUint32(le.AppendUint16([]byte{0xC0 | sequence, 0xC0 | sequence, 5, 41, 3, 0x28, 1, 0}, index), math.Float32bits(float32(mw))), 0)
}

// dnp3Frame takes up to one block of data.
func dnp3Frame(control byte, data []byte) []byte {
	le := binary.LittleEndian
	sealed := func(block []byte) []byte {
		var crc uint16
		for _, b := range block {
			crc ^= uint16(b)
			for range 8 {
				crc = crc>>1 ^ crc&1*0xA6BC
			}
		}
		return le.AppendUint16(block, ^crc)
	}
	header := sealed(le.AppendUint16(le.AppendUint16([]byte{5, 0x64, byte(5 + len(data)), control}, site.DNP3Outstation), site.DNP3Master))
	if data == nil {
		return header
	}
	return append(header, sealed(data)...)
}

func TestCapture(t *testing.T) {
	t.Parallel()
	var file bytes.Buffer
	cfg, dir := testbed.Held(), t.TempDir()
	cfg.Poll, cfg.Emulate.Protocols = time.Second, map[string]string{"gen-1": "iec104", "gen-11": "dnp3"}
	testbed.Must(t, errors.Join(config.Serve(cfg, "iec104"), config.Serve(cfg, "dnp3"), pki.In(dir).Init(nil)))
	bed := secureBed{testbed.Start(t, hil.Options{StateDir: dir, Scenario: "quiet", Config: cfg, Capture: &file}), pki.In(dir), t}
	setup, err := drivers.Prepare(cfg, nil)
	testbed.Must(t, err)
	target, err := client.Find(setup.Site, site.SetpointGroup, "gen-2")
	testbed.Must(t, err)
	ports := map[field.Protocol]string{field.Modbus: "502", field.MQTT: "1883", field.IEC104: "2404", field.DNP3: "20000"}
	for protocol := range ports {
		plain := client.ToGateway(bed.Endpoints, bed.Credentials, protocol, identity.Control, testbed.Patience)
		for _, o := range []client.Options{plain, plain.OverTLS(bed.Endpoints, bed.issue("ems", "control", time.Hour))} {
			c, err := client.Dial(t.Context(), o)
			testbed.Must(t, err)
			testbed.Must(t, c.Set(target, 1000))
			c.Close()
		}
	}

	// Each of these sends all its requests in one write.
	password := bed.Credentials.MQTT["control"]
	item := setup.Site.Items[slices.IndexFunc(setup.Site.Items, func(i site.Item) bool { return i.Group == site.SetpointGroup && i.Subject == "gen-2" })]
	bed.Pin("gen-5", "safe-local")
	command := func(unit string, id int) []byte {
		return mqttPublication("sazt/command/"+unit, fmt.Sprintf(`{"id":%d,"setpoint_mw":1000}`, id))
	}
	results := bed.Subscribe("control", "sazt/result/#")
	const resetLink, confirmed = 0xC0, 0xF3
	atQoS2 := []byte("\x34\x18\x00\x12sazt/command/gen-2\x00\x01{}")
	pipelined := map[string]string{
		sendAll(t, bed.ModbusControl, slices.Concat(
			modbusSetpoint(102, 1000), []byte{0, 2, 0, 0, 0, 6, 102, 4, 0, 0, 0, 2}, modbusSetpoint(102, math.NaN()), modbusSetpoint(199, 1), []byte("no Modbus"),
		)): "clamped allowed denied refused refused",
		sendAll(t, bed.IEC104, slices.Concat(
			[]byte{0x68, 4, 7, 0, 0, 0}, iec104Setpoint(t, 0, item.IOA, 1000), []byte{0x68, 4, 0x43, 0, 0, 0}, iec104Setpoint(t, 1, 9, 1), iec104Setpoint(t, 2, item.IOA, math.NaN()),
		)): "clamped refused denied",
		sendAll(t, bed.DNP3, slices.Concat(
			dnp3Setpoint(0, item.Index, 1000), dnp3Setpoint(1, 999, 1), dnp3Setpoint(2, item.Index, math.NaN()), dnp3Setpoint(3, item.Index, 1000),
		)): "clamped refused denied clamped",
		sendAll(t, bed.MQTT, slices.Concat(
			mqttLogin("control", password), command("gen-2", 1), command("gen-5", 1), command("gen-2", 1), command("gen-2\"\n", 2), command("gen-2", 3),
		)): "allowed clamped denied denied refused clamped",
		// What passes for a resend is not looked at, and so must not read as allowed.
		sendAll(t, bed.MQTT, slices.Concat(mqttLogin("monitor", bed.Credentials.MQTT["monitor"]), atQoS2, atQoS2)): "allowed refused ignored",
		sendAll(t, bed.DNP3, slices.Concat(
			dnp3Frame(resetLink, nil), dnp3Frame(confirmed, dnp3Operate(0, 999, 1)), dnp3Frame(confirmed, dnp3Operate(1, item.Index, 1000)),
		)): "refused ignored",
	}
	testbed.Eventually(t, "the commands have their results", func() bool { return len(testbed.Received[struct{}](results, "sazt/result/gen-2")) == 3 })

	// The gateway does not know this one, so only the protocol's framing can keep it out.
	const foreignSecret = "SOMEONE-ELSES-PASSWORD"
	login := mqttLogin("control", foreignSecret)
	sendAll(t, bed.MQTT, slices.Collect(slices.Chunk(login, 1))...)
	sendAll(t, bed.MQTT, login[:len(login)-1])
	sendAll(t, bed.MQTT, mqttLogin("control", password), login)
	sendAll(t, bed.MQTT, mqttLogin(password, "control"))
	sendAll(t, bed.MQTT, mqttLogin("control", password), mqttPublication("sazt/command/"+password, bed.Credentials.OperatorToken))
	for _, address := range []string{bed.MQTT, bed.MQTTTLS, bed.ModbusControl, bed.IEC104, bed.DNP3} {
		sendAll(t, address, login)
		sendAll(t, address, []byte("GET / HTTP/1.1\r\nAuthorization: Bearer "+foreignSecret+"\r\n"+strings.Repeat("Accept: */*\r\n", 9)))
	}
	bed.Close()
	plant, err := field.ReadFile(filepath.Join(dir, statedir.FieldFile))
	testbed.Must(t, err)
	for _, secret := range slices.AppendSeq([]string{foreignSecret, plant.Password, bed.Credentials.OperatorToken, bed.Credentials.ViewerToken}, maps.Values(bed.Credentials.MQTT)) {
		if bytes.Contains(file.Bytes(), []byte(secret[:10])) {
			t.Errorf("the capture holds the secret %s", secret)
		}
	}

	records := map[uint64]string{}
	for r, err := range audit.Records(dir) {
		testbed.Must(t, err)
		records[r.Seq] = string(r.Line)
	}
	seen, verdicts := map[string]bool{}, map[string]string{}
	for _, p := range decodeCapture(t, file.Bytes()) {
		var verdict, reason, source string
		var seq uint64
		_, _ = fmt.Sscanf(p.comment, "verdict=%s reason=%s audit_seq=%d", &verdict, &reason, &seq)
		_, _ = fmt.Sscanf(p.stream, "link=%q real_source=%s", new(string), &source)
		seen[fmt.Sprint(p.iface, p.port, p.payload != "", verdict, strings.HasSuffix(p.stream, "tls=true"))] = true
		verdicts[source] = strings.TrimSpace(verdicts[source] + " " + verdict)
		if reason != "" && !strings.HasPrefix(reason, "client=") && (!strings.Contains(records[seq], `"reason":"`+reason) || !strings.Contains(records[seq], source)) {
			t.Errorf("a packet from %s has %s, and that record is %s", source, p.comment, records[seq])
		}
	}
	for protocol, port := range ports {
		for _, want := range []string{fmt.Sprint("devices", port, true, "", false), fmt.Sprint("clients", port, true, "clamped", false), fmt.Sprint("clients", port, true, "clamped", true)} {
			if !seen[want] {
				t.Errorf("%s has no packet like %s", protocol, want)
			}
		}
	}
	for source, want := range pipelined {
		if verdicts[source] != want {
			t.Errorf("the verdicts are %q, want %q", verdicts[source], want)
		}
	}
}

func TestCaptureWithNoPlantAndAnOutsideBroker(t *testing.T) {
	t.Parallel()
	var file bytes.Buffer
	const devicePassword = "tiny-pw" // It is too short to be searched for, as is the broker's.
	cfg := withNoPlant(t, startOwnPlant(t).device("rack", usually("flow-1-2")),
		"  relay:\n    mqtt: {password: "+devicePassword+"}\n    points: {flow-1-2: {topic: site/flow}}\n", controlBroker(startOpenBroker(t), ""))
	bed := testbed.Start(t, hil.Options{Config: held(cfg), Capture: &file})
	sendAll(t, bed.Field.MQTT, mqttLogin("relay", devicePassword), mqttPublication("site/flow", "120"))
	bed.Close()
	if bytes.Contains(file.Bytes(), []byte(devicePassword)) || bytes.Contains(file.Bytes(), []byte("\x06"+brokerPassword)) {
		t.Error("the capture holds a password")
	}
	logins := map[string]int{}
	for _, p := range decodeCapture(t, file.Bytes()) {
		if strings.HasSuffix(p.payload, hex.EncodeToString([]byte("withheld"))) {
			logins[p.iface]++
		}
	}
	// On the field's broker they are the device's and the gateway's own, which is not recorded twice.
	if logins["clients"] != 1 || logins["devices"] != 2 {
		t.Errorf("logins: %v", logins)
	}
}

func TestCaptureWarnsOfRTUDevices(t *testing.T) {
	t.Parallel()
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	testbed.Must(t, err)
	defer silent.Close()
	cfg := configure(t, fmt.Sprintf(`
		devices:
			rtu-3:
				modbus: {address: %q, framing: rtu, unit_id: 2}
				points: {flow-3-4: {address: 0}}`, silent.Addr()))
	bed := testbed.Start(t, hil.Options{Scenario: "quiet", Config: cfg, Capture: io.Discard})
	notes := testbed.Records[audit.Note](t, bed.Dir)
	if !slices.ContainsFunc(notes, func(n audit.Note) bool { return strings.HasSuffix(n.Text, "the capture lacks the traffic with rtu-3") }) {
		t.Errorf("the notes are %q", notes)
	}
}

// unreliableDisk hangs until it is freed, and is then full.
type unreliableDisk struct {
	freed  context.Context
	writes atomic.Int64
}

func (d *unreliableDisk) Write(data []byte) (int, error) {
	if d.writes.Add(1) == 1 {
		return len(data), nil
	}
	<-d.freed.Done()
	return 0, syscall.ENOSPC
}

func TestADiskThatHangsOrFillsStopsOnlyTheCapture(t *testing.T) {
	t.Parallel()
	freed, free := context.WithCancel(t.Context())
	defer free()
	disk := &unreliableDisk{freed: freed}
	bed := testbed.Start(t, hil.Options{Scenario: "quiet", Config: testbed.Held(), Capture: disk})
	generator := testbed.Modbus(t, bed.ModbusControl, 102)
	testbed.Eventually(t, "the disk hangs", func() bool { return disk.writes.Load() > 1 })
	testbed.Must(t, generator.WriteFloat32(0, 1000))
	free()
	testbed.Eventually(t, "the alarm stands", func() bool { return bed.Alarmed("capture") })
	testbed.Must(t, generator.WriteFloat32(0, -1000))
}
