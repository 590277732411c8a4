package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show the live state of a running gateway", Args: cobra.NoArgs, Example: "  sazt status --all"}
	stateDir, asJSON := stateDirFlag(cmd), jsonFlag(cmd)
	all := cmd.Flags().Bool("all", false, "list every unit, branch, bus and alarm, and not only the first that need attention")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		client, err := api.Dial(*stateDir)
		if err != nil {
			return err
		}
		status, err := client.Status(cmd.Context())
		switch {
		case err != nil:
			return err
		case *asJSON:
			return printJSON(status)
		}
		return printStatus(os.Stdout, status, *all)
	}
	return cmd
}

func printStatus(w io.Writer, s api.Status, all bool) error {
	if s.Standby {
		printStandby(w, s)
		return nil
	}
	fmt.Fprintf(w, "Epoch %d, %s, policy %s, rules version %d, %s Hz, demand %s MW\n",
		s.Epoch, s.Regime, s.Policy, s.RulesVersion, optional("%.3f", s.FrequencyHz), optional("%.1f", s.DemandMW))
	if line := describeEstimate(s); line != "" {
		fmt.Fprintln(w, line)
	}
	fmt.Fprintf(w, "The shield is %s.\n", onOrOff(s.Shield))
	if s.Node != "" {
		fmt.Fprintln(w, "This is", s.Node+".")
	}
	printConnections(w, s)
	for _, z := range s.Zones {
		fmt.Fprintf(w, "Zone %s: rules version %d, installed in %.2f ms, %.1f s ago; connected %t, in the fallback %t; the shield is %s\n",
			z.Name, z.RulesVersion, z.InstallMS, z.AgeMS/1000, z.Connected, z.Fallback, onOrOff(z.Shield))
	}
	printAlarms(w, s.Alarms, all)
	table := newTable(w)
	listGenerators(table, s, all)
	listBranches(table, s, all)
	listBuses(table, s, all)
	listMeters(table, s, all)
	return table.Flush()
}

// printStandby leaves out the plant, of which a standby hears nothing.
func printStandby(w io.Writer, s api.Status) {
	fmt.Fprintf(w, "This is %s.\n", s.Node)
	if s.ActiveEngine == "" {
		fmt.Fprintln(w, "It stands by, and knows of no active engine. It takes over as soon as the cluster's store lets it.")
	} else {
		fmt.Fprintf(w, "It stands by for engine %s, and takes over if that stops. Ask engine %[1]s for the state of the grid.\n", journal.Printable(s.ActiveEngine))
	}
	printConnections(w, api.Status{Listeners: s.Listeners})
	printAlarms(w, s.Alarms, true)
}

// These bound each list, unless all is asked for.
const (
	listedRows    = 20
	alarmsOfAKind = 5
)

// list prints the first rows under a heading, and says how many more there are.
func list(w io.Writer, heading string, names []string, all bool, row func(name string) string) {
	if len(names) > 0 {
		fmt.Fprint(w, heading)
	}
	for i, name := range names {
		if i == listedRows && !all {
			fmt.Fprintf(w, "and %d more; --all lists them.\n", len(names)-i)
			return
		}
		fmt.Fprintln(w, row(name))
	}
}

// printAlarms puts those of the whole system first, and then one of each kind in turn, so that a flood of one hides no other.
func printAlarms(w io.Writer, alarms []journal.Alarm, all bool) {
	var names []string
	texts, turn, counts := map[string]string{}, map[string]int{}, map[string]int{}
	for _, alarm := range alarms {
		if kind, _, particular := strings.Cut(alarm.Name, ":"); particular {
			counts[kind]++
			turn[alarm.Name] = counts[kind]
		}
		names, texts[alarm.Name] = append(names, alarm.Name), alarm.Text
	}
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(turn[a], turn[b]) })
	for i, name := range names {
		if !all && (i == listedRows || turn[name] > alarmsOfAKind) {
			fmt.Fprintf(w, "and %d more alarms; --all lists them.\n", len(names)-i)
			return
		}
		fmt.Fprintln(w, "ALARM", journal.Printable(texts[name]))
	}
}

var restriction = map[string]int{"guarded": 2, "observation-only": 3, "safe-local": 3, "isolated": 4}

// urgentFirst lists the units of one kind: by how far they are restricted, then any other that is not calm, then the rest.
func urgentFirst(s api.Status, generators bool) (names []string, calm int) {
	urgency := map[string]int{}
	for name, u := range s.Units {
		if generators && u.Generator == nil || !generators && u.Meter == nil {
			continue
		}
		if names = append(names, name); u.Calm() {
			calm++
		} else {
			urgency[name] = max(restriction[u.Mode], 1)
		}
	}
	// Shorter names first puts gen-2 before gen-11.
	slices.SortFunc(names, func(a, b string) int {
		return cmp.Or(cmp.Compare(urgency[b], urgency[a]), cmp.Compare(a[0], b[0]), cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
	})
	return names, calm
}

// listGenerators lists the calm ones too, if all of them fit.
func listGenerators(table io.Writer, s api.Status, all bool) {
	names, calm := urgentFirst(s, true)
	if all || len(names) <= listedRows {
		calm = 0
	}
	list(table, "\nGENERATOR\tMODE\tBELIEF\tOUTPUT MW\tSETPOINT MW\tENVELOPE MW\tDELAY P50/P99 MS\tWHY\n", names[:len(names)-calm], all, func(name string) string {
		u, envelope := s.Units[name], "no setpoint"
		if u.SetpointMW != nil {
			envelope = fmt.Sprintf("%.1f to %.1f", u.LowMW, u.HighMW)
		}
		return fmt.Sprintf("%s\t%s\t%.3f\t%s\t%s\t%s\t%s / %s\t%s",
			name, u.Mode, u.Belief, optional("%.1f", u.OutputMW), optional("%.1f", u.SetpointMW), envelope,
			optional("%.2f", u.Delay.P50MS), optional("%.2f", u.Delay.P99MS), why(u))
	})
	if calm > 0 {
		fmt.Fprintf(table, "\n%d generators are in full and answer in time; --all lists them.\n", calm)
	}
}

func listMeters(table io.Writer, s api.Status, all bool) {
	names, calm := urgentFirst(s, false)
	if all {
		calm = 0
	}
	list(table, "\nMETER\tMODE\tBELIEF\tVALUE\tQUALITY\tWHY\n", names[:len(names)-calm], all, func(name string) string {
		u := s.Units[name]
		return fmt.Sprintf("%s\t%s\t%.3f\t%s\t%s\t%s", name, u.Mode, u.Belief, meterValue(u.Meter), u.Quality, why(u))
	})
	if calm > 0 {
		fmt.Fprintf(table, "\n%d meters are in full and fresh; --all lists them.\n", calm)
	}
}

// printConnections names the open listeners, and counts the devices on each protocol.
func printConnections(w io.Writer, s api.Status) {
	var listeners, counts []string
	for _, key := range slices.Sorted(maps.Keys(s.Listeners)) {
		listeners = append(listeners, key+" on "+s.Listeners[key])
	}
	if listeners != nil {
		fmt.Fprintf(w, "Listeners: %s.\n", strings.Join(listeners, ", "))
	}
	all, up := map[string]int{}, map[string]int{}
	for _, d := range s.Devices {
		if all[d.Protocol]++; d.Up {
			up[d.Protocol]++
		}
	}
	for _, protocol := range slices.Sorted(maps.Keys(all)) {
		counts = append(counts, fmt.Sprintf("%d of %d on %s", up[protocol], all[protocol], protocol))
	}
	if counts != nil {
		fmt.Fprintf(w, "Devices that answer: %s.\n", strings.Join(counts, ", "))
	}
}

func onOrOff(on *bool) string {
	switch {
	case on == nil:
		return "in an unknown state"
	case *on:
		return "on"
	}
	return "off"
}

func meterValue(m *api.Meter) string {
	switch {
	case m.ValueMvar != nil:
		return optional("%.2f Mvar", m.ValueMvar)
	case m.ValuePU != nil:
		return optional("%.3f pu", m.ValuePU)
	}
	return optional("%.2f MW", m.ValueMW)
}

func why(u api.Unit) string {
	if o := u.Override; o != nil {
		return journal.Printable(fmt.Sprintf("override, %s left %s", time.Duration(o.RemainingS)*time.Second, o.Reason))
	}
	subject := "it"
	if u.Generator != nil {
		subject = "a meter at its station"
	}
	return journal.Printable(suspicion.ReplaceAllStringFunc(u.Reason, func(text string) string {
		belief, _ := strconv.ParseFloat(strings.Fields(text)[1], 64) // The pattern takes only numbers.
		return fmt.Sprintf("%s was %.0f%% likely compromised", subject, min(100*belief, 99))
	}))
}

// suspicion is how the log and the JSON give the belief at which a unit was restricted.
var suspicion = regexp.MustCompile(`^belief \d\.\d+ has reached [\d.e-]+`)
