package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/debrief"
	"github.com/sazt/sazt/internal/lab/harm"
	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/pep"
)

// previousExercise is the value of --compare that means the exercise before, in the same state directory.
const previousExercise = "previous"

// debriefFile holds a debrief's figures, and marks its folder as one whose files the next debrief may replace.
const debriefFile = "debrief.json"

// comparedDebrief is the JSON of a debrief.
type comparedDebrief struct {
	debrief.Debrief
	Answer   report.Answer    `json:"answer"`
	Compared *debrief.Debrief `json:"compared,omitempty"`
}

func auditReportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "report", Short: "Debrief: who tried what, what was stopped, and what the grid felt", Args: cobra.NoArgs,
		Example: "  sazt audit report --last 15m\n  sazt audit report --out debrief --compare previous\n  sazt audit report --out debrief",
	}
	stateDir, asJSON := stateDirFlag(cmd), jsonFlag(cmd)
	out := newOutFlag(cmd, "write report.html, with plots, and its figures as JSON and CSV to this `folder`")
	last := cmd.Flags().Duration("last", 0, "only this much time (default: since the last exercise began, or the whole log)")
	earlier := cmd.Flags().Uint8("earlier", 0, "the exercise this `many` before the last one in the state directory")
	compare := cmd.Flags().String("compare", "", "set beside it the last run of another state `directory`, or with "+previousExercise+" the exercise before it")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		switch {
		case *last != 0 && (*earlier != 0 || *compare != ""):
			return usagef("--last counts back from now, so it cannot go with --earlier or --compare")
		case cmd.Flags().Changed("compare") && *compare == "":
			return usagef("--compare needs a state directory, or the word %s", previousExercise)
		}
		if err := out.open(); errors.Is(err, syscall.EROFS) { // As in a container, where only the state can be written.
			return fmt.Errorf("%w, such as %s", err, filepath.Join(*stateDir, "debrief"))
		} else if err != nil {
			return err
		}
		if err := spareOthersFiles(out.path); err != nil {
			return err
		}
		runs, err := readRuns(*stateDir, *last, int(*earlier), *compare)
		if err != nil {
			return err
		}
		result := comparedDebrief{Debrief: runs[0], Answer: debrief.Answer(runs...)}
		if len(runs) > 1 {
			result.Compared = &runs[1]
		}
		return out.saveThen(cmd.Context(), func() ([]report.File, error) {
			return append(debrief.Files(runs...), report.JSON(debriefFile, result)), nil
		}, func() error {
			if *asJSON {
				return printJSON(result)
			}
			if fmt.Println(result.Answer.Text()); len(runs) > 1 {
				fmt.Print(debrief.Figures(runs...).Text())
				return nil
			}
			return printDebrief(runs[0])
		})
	}
	return cmd
}

// spareOthersFiles refuses a folder in which a debrief would replace what no debrief wrote, such as a campaign's report.
func spareOthersFiles(dir string) error {
	var last struct{ Answer report.Answer }
	if dir == "" || statedir.ReadJSON(filepath.Join(dir, debriefFile), &last) == nil && last.Answer != nil {
		return nil
	}
	for _, name := range []string{debriefFile, debrief.PageFile, debrief.ClientsFile} {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return usagef("--out: %s is not from an earlier debrief, and would be replaced; choose another folder", filepath.Join(dir, name))
		}
	}
	return nil
}

// readRuns returns the run that is asked for, and then any that it is compared with.
func readRuns(stateDir string, last time.Duration, earlier int, compare string) ([]debrief.Debrief, error) {
	var since time.Time
	if last != 0 {
		since = time.Now().Add(-last.Abs())
	}
	read := func(dir string, back int) (debrief.Debrief, error) {
		if back > 0 {
			return debrief.ReadEarlier(dir, back)
		}
		return debrief.Read(dir, since)
	}
	first, err := read(stateDir, earlier)
	if err != nil || compare == "" {
		return []debrief.Debrief{first}, err
	}
	dir, back := compare, 0
	if compare == previousExercise {
		dir, back = stateDir, earlier+1
	}
	second, err := read(dir, back)
	if err != nil {
		return nil, fmt.Errorf("--compare: %w", err)
	}
	return []debrief.Debrief{first, second}, nil
}

// describeHarm is empty where no emulated plant has left its account.
func describeHarm(h *harm.Summary) string {
	if h == nil {
		return ""
	}
	trips := map[string]int{}
	for _, t := range h.Trips {
		trips[fmt.Sprintf("%s (%s)", t.Kind, t.Cause)]++
	}
	return fmt.Sprintf(`
What the emulated plant lost, by its own account
  Trips	%s
  Most load lost	%.1f MW
  Energy not served	%.3f MWh
`, debrief.Tallied(trips), h.MostLostMW, h.EnergyNotServedMWh)
}

func printDebrief(d debrief.Debrief) error {
	for _, t := range d.ScoreTables() {
		fmt.Println(t.Text())
	}
	table := newTable(os.Stdout)
	fmt.Fprintf(table, "Debrief of %s from %s\n\nWho tried what\n", d.To.Sub(d.From).Round(time.Second), d.From.Local().Format(time.DateTime))
	fmt.Fprintln(table, "  CLIENT\tROLE\tPROTOCOL\tALLOWED\tCLAMPED\tLARGEST CUT MW\tDENIED\tFAILED\tOVERRIDES\tREFUSED")
	stopped := ""
	for _, c := range d.Clients {
		name := journal.Printable(c.Name)
		if c.Weak {
			name += " (weak)"
		}
		fmt.Fprintf(table, "  %s\t%s\t%s\t%d\t%d\t%.1f\t%d\t%d\t%d\t%d\n", name, cmp.Or(c.Role, "-"), c.Protocol,
			c.Commands[pep.Allowed], c.Commands[pep.Clamped], c.CutMW, c.Commands[pep.Denied], c.Commands[pep.Failed], c.Overrides, c.Refused)
		if len(c.Stopped) > 0 {
			stopped += "  " + c.WhyStopped() + "\n"
		}
	}
	g := d.Grid
	fmt.Fprintf(table, `
What was stopped
%s
What the grid felt, as the gateway saw it
  Frequency	%s to %s Hz
  Highest loading	%.0f%% of the rating, on branch %s
  Most load shed	%.1f MW
  Epochs	%s
  Epochs restricted	%s
%s
Timeline
`, cmp.Or(stopped, "  Nothing was refused.\n"), optional("%.3f", g.LowestHz), optional("%.3f", g.HighestHz),
		100*g.Loading, cmp.Or(g.Branch, "-"), g.MostShedMW, debrief.Tallied(g.Regimes), debrief.Tallied(g.RestrictedEpochs), describeHarm(d.Harm))
	for _, e := range d.Timeline {
		fmt.Fprintf(table, "  %s\t%s\t%s\n", e.Time.Sub(d.From).Round(time.Second), e.Source, journal.Printable(e.Text))
	}
	if d.EventsOmitted > 0 {
		fmt.Fprintf(table, "  %d later events are left out; narrow the time with --last.\n", d.EventsOmitted)
	}
	return table.Flush()
}
