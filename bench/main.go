// Command bench runs sazt beside its peers, in separate processes on loopback,
// and prints ratios. Each round measures every contender once, in turn, so that
// whatever else the machine is doing falls on all alike.
//
//	SAZT_ORACLE=DIR go run ./bench
//
// It needs Linux and haproxy. Without SAZT_ORACLE, the folder of the NumPy
// model's campaign.py, it leaves that comparison out. Without SAZT_SIMULATOR
// and SAZT_GRIDS it leaves out that of the power flow.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"text/tabwriter"

	"github.com/sazt/sazt/internal/site/field"
)

// bench is one run.
type bench struct {
	ctx    context.Context
	dir    string
	binary string
	rounds int
	rows   []row
}

// row is one figure, with a value for each round.
type row struct {
	work, target string
	meets        func(float64) bool
	values       []float64
	// detail has the absolute figures behind a ratio.
	detail string
}

func atMost(limit float64) func(float64) bool  { return func(v float64) bool { return v <= limit } }
func atLeast(limit float64) func(float64) bool { return func(v float64) bool { return v >= limit } }

func median(values []float64) float64 { return quantile(values, 0.5) }

func quantile(values []float64, share float64) float64 {
	return slices.Sorted(slices.Values(values))[int(share*float64(len(values)-1)+0.5)]
}

// ratio adds a row of ours over theirs, round by round.
func (b *bench) ratio(work, target string, meets func(float64) bool, ours, theirs []float64, detail string) {
	r := row{work: work, target: target, meets: meets, detail: fmt.Sprintf(detail, median(ours), median(theirs))}
	for i := range ours {
		r.values = append(r.values, ours[i]/theirs[i])
	}
	b.rows = append(b.rows, r)
}

func main() {
	rounds := flag.Int("rounds", 9, "how often the quick measurements are repeated; the slow ones take a third as many")
	only := flag.String("only", "modbus,iec104,dnp3,capture,allocations,flow,estimate,campaign,epoch,growth,clients", "the parts to run")
	flag.Parse()
	if err := run(max(*rounds, 1), strings.Split(*only, ",")); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(rounds int, only []string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	dir, err := os.MkdirTemp("", "sazt-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	b := &bench{ctx: ctx, dir: dir, binary: filepath.Join(dir, "sazt"), rounds: rounds}
	if output, err := exec.CommandContext(ctx, "go", "build", "-o", b.binary, "github.com/sazt/sazt/cmd/sazt").CombinedOutput(); err != nil {
		return fmt.Errorf("building sazt: %w\n%s", err, output)
	}
	parts := map[string]func() error{
		"modbus": b.modbus, "capture": b.capture, "iec104": b.telecontrol(field.IEC104, "IEC 104"), "dnp3": b.telecontrol(field.DNP3, "DNP3"),
		"allocations": b.allocations, "flow": b.flow, "estimate": b.estimate, "campaign": b.campaigns, "epoch": b.liveEpoch, "growth": b.growth, "clients": b.manyClients,
	}
	for _, name := range only {
		if parts[name] == nil {
			return fmt.Errorf("there is no part %q", name)
		}
		fmt.Fprintln(os.Stderr, "measuring", name)
		if err := parts[name](); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return b.print()
}

func (b *bench) slowRounds() int { return (b.rounds + 2) / 3 }

func (b *bench) print() error {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s/%s, %d cores, %s. Each figure is the median of its rounds, with their range.\n\n", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version())
	fmt.Fprintln(table, "WORK\tFIGURE\tRANGE\tTARGET\tMET\tBEHIND IT")
	for _, r := range b.rows {
		met := map[bool]string{true: "yes", false: "NO"}[r.meets(median(r.values))]
		fmt.Fprintf(table, "%s\t%.3g\t%.3g to %.3g\t%s\t%s\t%s\n", r.work, median(r.values), slices.Min(r.values), slices.Max(r.values), r.target, met, r.detail)
	}
	return table.Flush()
}
