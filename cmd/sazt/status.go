package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "status", Short: "Show the live state of a running gateway", Args: cobra.NoArgs, Example: "  sazt status --all"}
	stateDir, asJSON := stateDirFlag(cmd), jsonFlag(cmd)
	all := cmd.Flags().Bool("all", false, "list every branch and bus too, and the meters that are in full and fresh")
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
	for _, alarm := range s.Alarms {
		fmt.Fprintln(w, "ALARM", journal.Printable(alarm.Text))
	}
	// Shorter names first puts gen-2 before gen-11.
	names := slices.SortedFunc(maps.Keys(s.Units), func(a, b string) int {
		return cmp.Or(cmp.Compare(a[0], b[0]), cmp.Compare(len(a), len(b)), cmp.Compare(a, b))
	})
	table := newTable(w)
	fmt.Fprintln(table, "\nGENERATOR\tMODE\tBELIEF\tOUTPUT MW\tSETPOINT MW\tENVELOPE MW\tDELAY P50/P99 MS\tWHY")
	for _, name := range names {
		if u := s.Units[name]; u.Generator != nil {
			envelope := "no setpoint"
			if u.SetpointMW != nil {
				envelope = fmt.Sprintf("%.1f to %.1f", u.LowMW, u.HighMW)
			}
			fmt.Fprintf(table, "%s\t%s\t%.3f\t%s\t%s\t%s\t%s / %s\t%s\n",
				name, u.Mode, u.Belief, optional("%.1f", u.OutputMW), optional("%.1f", u.SetpointMW), envelope,
				optional("%.2f", u.Delay.P50MS), optional("%.2f", u.Delay.P99MS), why(u))
		}
	}
	listBranches(table, s, all)
	listBuses(table, s, all)
	heading, calm := "\nMETER\tMODE\tBELIEF\tVALUE\tQUALITY\tWHY\n", 0
	for _, name := range names {
		switch u := s.Units[name]; {
		case u.Meter == nil:
		case !all && u.Quality == "good" && u.Override == nil:
			calm++
		default:
			fmt.Fprintf(table, "%s%s\t%s\t%.3f\t%s\t%s\t%s\n", heading, name, u.Mode, u.Belief, meterValue(u.Meter), u.Quality, why(u))
			heading = ""
		}
	}
	if calm > 0 {
		fmt.Fprintf(table, "\n%d meters are in full and fresh; --all lists them.\n", calm)
	}
	return table.Flush()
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
	return journal.Printable(u.Reason)
}
