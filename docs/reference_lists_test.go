package docs_test

import (
	"fmt"
	"io/fs"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/cluster"
	"github.com/sazt/sazt/internal/front/modbus"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/text/refpage"
	"github.com/sazt/sazt/policy"
)

// inGroups gives each block of constants a table, under the block's comment.
func inGroups(constants []refpage.Constant, titles []string, row func(refpage.Constant) []string) (text string) {
	for len(constants) > 0 {
		group, rows := constants[0].Group, [][]string{titles}
		for ; len(constants) > 0 && constants[0].Group == group; constants = constants[1:] {
			rows = append(rows, row(constants[0]))
		}
		text += "## " + strings.TrimSuffix(group, ".") + "\n\n" + refpage.Table(rows...)
	}
	return text
}

func TestReferenceReasons(t *testing.T) {
	page := "# Reasons\n\nResults and audit records give one of these reasons. The exception is what a Modbus client gets if its request is refused for it.\n\n"
	page += inGroups(refpage.Constants(t, "policy", "Reason"), []string{"Reason", "Exception", "Meaning"}, func(c refpage.Constant) []string {
		exception := ""
		if code, ok := modbus.Exceptions[policy.Reason(c.Value)]; ok {
			exception = fmt.Sprintf("%02X", uint8(code))
		}
		return []string{refpage.Code(c.Value), exception, refpage.Beside(refpage.Code(c.Value), c.Meaning)}
	})
	refpage.Check(t, "reasons.md", page)
}

func TestReferenceAlarms(t *testing.T) {
	page := "# Alarms\n\nAn alarm is in the status for as long as it stands, and the audit log has its start and its end. NAME is the branch, bus, generator or other thing that it is about.\n\n"
	page += inGroups(refpage.Constants(t, "internal/audit/journal", "AlarmName"), []string{"Alarm", "Meaning"}, func(c refpage.Constant) []string {
		name := c.Value
		if strings.HasSuffix(name, ":") {
			name += "NAME"
		}
		return []string{refpage.Code(name), refpage.Beside(refpage.Code(c.Value), c.Meaning)}
	})
	refpage.Check(t, "alarms.md", page)
}

// An alarm that is raised under a name of its own would be missing from that page.
func TestEveryAlarmIsNamedInTheJournal(t *testing.T) {
	literal := regexp.MustCompile(`(?m)^.*(\.(Raise|Restate|watch)\("|[a-z]Alarm +=  *"|alarm := ").*$`)
	err := fs.WalkDir(checkout, ".", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		code, err := fs.ReadFile(checkout, name)
		if line := literal.Find(code); line != nil {
			t.Errorf("%s names an alarm; give it a constant in internal/audit/journal/names.go\n%s", name, line)
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestReferenceAudit(t *testing.T) {
	bodies := []audit.Body{
		audit.Segment{}, audit.Note{}, record.Settings{}, record.Decision{}, record.Override{}, cluster.Installed{},
		journal.Command{}, journal.Confirmation{}, journal.Refusal{}, journal.Alarm{}, journal.Shield{}, journal.Shielding{}, journal.Claim{},
	}
	page := "# Audit records\n\nEach record starts with `seq`, `time` and `kind`, has the fields of its kind, and ends with `hash`. A field with nothing to say may be absent.\n" +
		"[Interfaces](../interfaces.md#audit-log) describes the chain of hashes.\n\n"
	for _, kind := range refpage.Constants(t, "internal/audit", "Kind") {
		i := slices.IndexFunc(bodies, func(b audit.Body) bool { return b.AuditKind() == audit.Kind(kind.Value) })
		if i < 0 {
			t.Fatalf("add the type of a %s record to this test", kind.Value)
		}
		rows := [][]string{{"Field", "Type", "Meaning"}}
		for _, f := range refpage.Fields(t, "json", bodies[i]) {
			rows = append(rows, []string{refpage.Code(f.Path), f.Type, f.Cell()})
		}
		page += "## " + kind.Value + "\n\n" + kind.Meaning + "\n\n" + refpage.Table(rows...)
	}
	refpage.Check(t, "audit.md", page)
}

func TestReferenceFaults(t *testing.T) {
	word := regexp.MustCompile(`[A-Z][a-z]*|[0-9]+`)
	rows := [][]string{{"Fault", "Devices", "Protocols", "What the device does, and what follows"}}
	for _, c := range refpage.Constants(t, "internal/site/field", "Faults") {
		name := strings.ToLower(strings.Join(word.FindAllString(c.Name, -1), "-"))
		var kinds, protocols []string
		for _, kind := range []field.Kind{field.Station, field.Generator, field.System} {
			for _, protocol := range []field.Protocol{field.Modbus, field.MQTT, field.IEC104, field.DNP3} {
				if fault, err := field.ParseFaults(field.Device{Kind: kind, Protocol: protocol}, []string{name}); err == nil && fmt.Sprint(fault) == c.Value {
					kinds, protocols = append(kinds, string(kind)), append(protocols, string(protocol))
				}
			}
		}
		if kinds == nil {
			t.Errorf("no device shows %s under the name %s", c.Name, name)
		}
		slices.Sort(protocols)
		rows = append(rows, []string{refpage.Code(name), strings.Join(slices.Compact(kinds), ", "), strings.Join(slices.Compact(protocols), ", "), refpage.Beside(c.Name, c.Meaning)})
	}
	refpage.Check(t, "faults.md", "# Faults of emulated devices\n\nThese are the names for `emulate.faults`, which [Attaching hardware](../hardware.md#faults) introduces.\n"+
		"The settings that are named as cures are those of a real device.\n\n"+refpage.Table(rows...))
}

// limits names the constants that a user can run into. Each line is a heading, or a package's folder and some of its constants.
const limits = `
## Listeners
internal/wire/listen MaxConnections
internal/trust/identity handshakeTimeout
## Modbus clients
internal/wire/modbus/mbserver maxFrameBytes frameTimeout idleTimeout maxReadCount maxReadBits maxWriteCount
## MQTT commands and telemetry
internal/wire/mqtt/mqttc MaxPayloadBytes maxInFlight connectTimeout writeTimeout lastRetry
internal/front/mqtt maxIDBytes refusedLimit publishInterval repeatInterval messageInterval
internal/edge idsRemembered QueuedLimit
## The embedded MQTT brokers
internal/wire/mqtt/mqttd maxConnections loginTimeout maxLoginBytes idsPerUser maxPacketBytes maxTopicBytes maxSubscriptions maxDeviceSubscriptions
internal/wire/mqtt/mqttd maxPendingBytes writeTimeout keptSessionsPerUser filterBytesPerUser queuesPerUser queuesPerSession maxQueueBytes
internal/wire/mqtt/mqttd maxStoreBytes maxRetainedBytes retainedBytesPerUser firstSumAfter sumInterval maxCountedTopics startTimeout
## IEC 104
internal/front/station ScanInterval
internal/wire/iec104 maxASDUBytes promptBacklog MaxBacklog
## DNP3
internal/front/station ScanInterval
internal/wire/dnp3 maxFrameBytes MaxFragmentBytes MaxCommands MaxBinaryEvents confirmTimeout reportTries reportPause defaultKeepAlive linkTimeout
internal/wire/dnp3 maxResponseFragmentBytes maxResponseFragments maxResponsePoints
## HTTP
internal/front/web maxConnections maxRequestBytes timeout maxStreams feedLength
internal/api DefaultOverride MaxOverride MaxReasonBytes clientTimeout maxAnswerBytes
## Devices
gateway fieldPatience
broker scansKept
internal/edge lateTime
internal/link maxYields
internal/link/telecontrol maxBackoff backlogTime reportGrace
## Modbus devices
internal/link/modbus maxReadRegisters maxReadBits longestDial longestHandshake maxBackoff maxSharedBackoff rejoinAfter firstBusyGap lastBusyGap
## Audit log
internal/audit maxLineBytes defaultSegmentBytes
internal/audit/journal maxTextBytes clientBurst clientPerSecond totalBurst totalPerSecond summaryInterval maxFloodClients
## Capture
internal/lab/dataset reserveBytes
internal/wire/capture writeInterval batchEvents batchBytes batchVerdicts verdictPatience maxHeldBytes maxVerdicts maxClosingComments
internal/wire/capture maxMessageBytes longRequestBytes longBurstBytes longBytesPerS shortestSecretBytes closePatience
internal/lab/truth queuedFrames
## Exercises
internal/lab/scenario maxSteps maxObjectives maxPoints maxTries maxTitleRunes ClaimGrace
internal/audit/journal claimBurst claimInterval
internal/lab/score maxNames
internal/lab/truth maxFileBytes
internal/lab/exercise MaxEarlier
## Classes
internal/lab/roster MaxTrainees maxNameRunes maxLoginBytes
internal/front ownPortConnections openingPatience
## Cluster
internal/cluster maxMessageBytes maxUnpackedBytes queuedRequests
## Files
internal/text/strictyaml maxFileBytes maxDepth maxValues
internal/text/csvtable maxFileBytes maxRows maxColumns maxTitleRows
`

func TestReferenceLimits(t *testing.T) {
	page := "# Limits\n\nThese limits are fixed in the code. [Interfaces](../interfaces.md#limits) has those that follow from the settings.\n\n"
	for _, section := range strings.Split(limits, "## ")[1:] {
		heading, lines, _ := strings.Cut(section, "\n")
		rows := [][]string{{"Limit", "What it is"}}
		for line := range strings.Lines(lines) {
			words := strings.Fields(line)
			for _, name := range words[1:] {
				c := refpage.Named(t, words[0], name)
				rows = append(rows, []string{withUnit(c), refpage.Beside(c.Name, c.Meaning)})
			}
		}
		page += "## " + heading + "\n\n" + refpage.Table(rows...)
	}
	refpage.Check(t, "limits.md", page)
}

// withUnit writes a number of bytes in the largest unit that divides it.
func withUnit(c refpage.Constant) string {
	size, err := strconv.Atoi(c.Value)
	if err != nil || !strings.Contains(c.Name, "Bytes") {
		return c.Value
	}
	units := []string{"bytes", "KiB", "MiB", "GiB"}
	for len(units) > 1 && size%1024 == 0 {
		size, units = size/1024, units[1:]
	}
	return fmt.Sprint(size, " ", units[0])
}
