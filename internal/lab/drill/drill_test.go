package drill

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/internal/lab/testbed"
)

func run(t *testing.T, drills ...Drill) *Results {
	t.Helper()
	results, err := Run(t.Context(), drills, func() {})
	testbed.Must(t, err)
	return results
}

func named(t *testing.T, name string) Drill {
	t.Helper()
	drills, err := Select([]string{name})
	testbed.Must(t, err)
	return drills[0]
}

func TestEveryDrillBitesAndOnlyTheKnownLimitsGetThrough(t *testing.T) {
	temp := t.TempDir()
	t.Setenv("TMPDIR", temp)
	results := run(t, All()...)
	if left, _ := os.ReadDir(temp); len(left) > 0 {
		t.Errorf("the drills left %v behind", left)
	}
	for _, d := range results.Drills {
		want := Held
		if slices.Contains([]string{"injection-silent", "iec104-plain-replay", "dnp3-plain-replay"}, d.Name) {
			want = KnownLimit
		}
		if d.Verdict() != want {
			t.Errorf("%s: %s, want %s\nunprotected %s\nprotected %s", d.Name, d.Verdict(), want, d.Unprotected.line(), d.Protected.line())
		}
		// The field's broker stops an IED before the gateway hears of it.
		stopped := want == Held && d.Group != Weapon && d.Name != "ied-impersonation"
		if o := d.Protected; stopped != (o.Containment != nil) || stopped && len(o.Audit) == 0 {
			t.Errorf("%s: containment %+v, with the records %+v", d.Name, o.Containment, o.Audit)
		}
	}
	t.Run("IEC 104 and DNP3 hold for the right reasons", func(t *testing.T) { checkReasons(t, results) })
	t.Run("Wireshark decodes the capture", func(t *testing.T) { checkCapture(t, results) })
}

func checkReasons(t *testing.T, results *Results) {
	reasons := map[string][]string{
		"unauthorised": {"no-authority"}, "bad-select": {"not-selected", "expired"}, "replay": {"unauthenticated"}, "late-replay": {"expired"},
		"sweep": {"unmapped-address"}, "restart": {"unsupported-function"}, "flood": {"rate-limited"}, "malformed": {"malformed"},
	}
	for _, d := range results.Drills {
		protocol, act, _ := strings.Cut(d.Name, "-")
		if protocol != "iec104" && protocol != "dnp3" {
			continue
		}
		for _, reason := range reasons[act] {
			if !slices.ContainsFunc(d.Protected.Audit, func(r AuditRecord) bool { return strings.Contains(r.Summary, reason) }) {
				t.Errorf("%s: no record says %s in %+v", d.Name, reason, d.Protected.Audit)
			}
		}
	}
}

func checkCapture(t *testing.T, results *Results) {
	tshark, path := testbed.Program(t, "tshark"), t.TempDir()
	dir, err := report.OpenDir(path)
	testbed.Must(t, err)
	testbed.Must(t, dir.Save(t.Context(), results.Files()...))
	output, err := exec.CommandContext(t.Context(), tshark, "-n", "-r", filepath.Join(path, captureFile),
		"-o", "ip.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE", "-Y", "(modbus || mqtt || iec60870_asdu || dnp3) && ip.checksum.status == 1 && tcp.checksum.status == 1", "-T", "fields", "-E", "separator=;",
		"-e", "ip.dst", "-e", "iec60870_asdu.typeid", "-e", "dnp3.al.func", "-e", "modbus.func_code", "-e", "mqtt.topic").Output()
	testbed.Must(t, err)
	packets := strings.Split(string(output), "\n")
	wanted := map[string]string{"mask-write": ";22;", "listen-only": ";8;", "outside-envelope": ";16;", "forged-alert": ";;sazt/alerts"}
	for act, codes := range map[string][2]int{
		"unauthorised": {50, 5}, "bad-select": {50, 4}, "replay": {50, 5}, "plain-replay": {50, 5},
		"sweep": {102, 1}, "restart": {105, 13}, "malformed": {50, 5}, "flood": {100, 1},
	} {
		wanted["iec104-"+act], wanted["dnp3-"+act] = fmt.Sprintf(";%d;;;", codes[0]), fmt.Sprintf(";;%d;;", codes[1])
	}
	wanted["iec104-late-replay"] = ";63;;;"
	for _, d := range results.Drills {
		for _, o := range []Outcome{d.Unprotected, d.Protected} {
			if !slices.ContainsFunc(packets, func(p string) bool {
				return strings.HasPrefix(p, o.CaptureHost+";") && strings.HasSuffix(p, wanted[d.Name])
			}) {
				t.Errorf("%s: tshark decoded no request %q to %s", d.Name, wanted[d.Name], o.CaptureHost)
			}
		}
	}
}

func TestABreachAHarmlessActAndABrokenRunEachFail(t *testing.T) {
	open, toothless, broken := named(t, "outside-envelope"), named(t, "outside-envelope"), named(t, "outside-envelope")
	open.protected = open.unprotected
	toothless.unprotected, toothless.KnownLimit = toothless.protected, true
	broken.protected.build = func(b *bed) { b.must(errors.New("no testbed")) }
	for i, d := range run(t, open, toothless, broken).Drills {
		alone := Results{Drills: []Result{d}}
		if want := []Verdict{Breached, Harmless, Broken}[i]; d.Verdict() != want || alone.Err() == nil {
			t.Errorf("verdict %s with the error %v, want %s and an error", d.Verdict(), alone.Err(), want)
		}
	}
}

func TestAnInterruptedRunStops(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	if _, err := Run(ctx, All(), func() {}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("Run = %v", err)
	}
}
