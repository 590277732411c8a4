package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/front/fronts"
	"github.com/sazt/sazt/internal/lab/roster"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/identity"
)

const (
	defaultFirstPort = 5100
	// lowestOwnPort is the first port that needs no privilege.
	lowestOwnPort = 1024
	// ownPortPatience bounds the wait for a running gateway to open new ports.
	ownPortPatience = 5 * time.Second
)

func handoutsFlag(cmd *cobra.Command, stateDir *string) func() string {
	out := cmd.Flags().String("out", "", "the `folder` of handouts (default: handouts, in the state directory)")
	return func() string { return cmp.Or(*out, filepath.Join(*stateDir, "handouts")) }
}

// teamFlags name the members of one team, and their roles.
type teamFlags struct {
	team         statedir.Team
	names, roles *[]string
}

func newTeamFlags(cmd *cobra.Command, team statedir.Team, usual identity.Role) teamFlags {
	return teamFlags{
		team,
		cmd.Flags().StringSlice(string(team)+"s", nil, fmt.Sprintf("the `names` of the %ss", team)),
		cmd.Flags().StringSlice(string(team)+"-roles", nil, fmt.Sprintf("their `roles`, among monitor, control, detector and operator (default: %s)", usual)),
	}
}

// apply adds the team's members to entries, and gives its roles to each member who has none.
func (f teamFlags) apply(entries []roster.Entry) ([]roster.Entry, error) {
	roles := make([]identity.Role, len(*f.roles))
	for i, name := range *f.roles {
		if err := roles[i].UnmarshalText([]byte(name)); err != nil {
			return nil, usagef("--%s-roles: %w", f.team, err)
		}
	}
	for _, name := range *f.names {
		entries = append(entries, roster.Entry{Name: name, Team: f.team, From: fmt.Sprintf("--%ss", f.team)})
	}
	used := len(roles) == 0
	for i, e := range entries {
		if e.Team == f.team && len(e.Roles) == 0 {
			entries[i].Roles, used = roles, true
		}
	}
	if !used {
		return nil, usagef("--%s-roles would apply to nobody; name the %ss too", f.team, f.team)
	}
	return entries, nil
}

func enrolCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "enrol", Aliases: []string{"enroll"}, Short: "Give each trainee a named login and a handout", Args: cobra.NoArgs,
		Long: "It works before or during a run. A trainee who is enrolled already keeps the same password and ports,\n" +
			"so with no names it lists the class and writes the handouts again.",
		Example: "  sazt exercise enrol --roster class.csv --own-ports\n  sazt exercise enrol --attackers red-1,red-2 --defenders blue-1",
	}
	s, stateDir := newFileSettings(cmd), stateDirFlag(cmd)
	s.ports = "fixed"
	teams := []teamFlags{newTeamFlags(cmd, statedir.Attacker, identity.Control), newTeamFlags(cmd, statedir.Defender, identity.Operator)}
	out := handoutsFlag(cmd, stateDir)
	file := cmd.Flags().String("roster", "", "read trainees from this CSV `file`, with the columns name, team and, if wanted, roles")
	host := cmd.Flags().String("host", "", "the `name` by which trainees reach the gateway (default: where it listens)")
	ownPorts := cmd.Flags().Bool("own-ports", false, "open two plain ports for each trainee, so that mbpoll shows by name; anyone can use anyone's")
	firstPort := cmd.Flags().Uint16("first-port", defaultFirstPort, "the `port` from which own ports are taken")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		var o roster.Options
		switch {
		case *firstPort < lowestOwnPort:
			return usagef("--first-port must be %d or more", lowestOwnPort)
		case *ownPorts:
			o.FirstPort = *firstPort
		case cmd.Flags().Changed("first-port"):
			return usagef("--first-port needs --own-ports")
		}
		entries, err := readEntries(cmd.Flags().Changed("roster"), *file, teams)
		if err != nil {
			return err
		}
		cfg, err := s.load()
		if err != nil {
			return err
		}
		o.Taken = slices.Collect(maps.Keys(cfg.Clients))
		g, running, err := describeGateway(s, &cfg, *stateDir)
		if err != nil {
			return err
		}
		listensOn := g.Host
		g.Host = cmp.Or(*host, listensOn)
		if err := roster.CheckHost(g.Host); err != nil {
			return usagef("--host: %w", err)
		}
		if err := roster.OpenFolder(out()); err != nil {
			return err
		}
		class, err := roster.Enrol(*stateDir, entries, o)
		if err != nil {
			return usage(err)
		}
		if err := roster.WriteHandouts(out(), g, class); err != nil {
			return fmt.Errorf("the class is enrolled, but its handouts are not all written: %w", err)
		}
		if running {
			awaitOwnPorts(cmd.Context(), g.Endpoints, class)
		}
		return printClass(class, out(), running)
	}
	return cmd
}

func readEntries(fromFile bool, file string, teams []teamFlags) (entries []roster.Entry, err error) {
	if fromFile {
		var warnings []error
		if entries, warnings, err = roster.Read(file); err != nil {
			return nil, usage(err)
		}
		for _, warning := range warnings {
			fmt.Fprintln(os.Stderr, "warning:", warning)
		}
	}
	for _, team := range teams {
		if entries, err = team.apply(entries); err != nil {
			return nil, err
		}
	}
	return entries, nil
}

// describeGateway takes the addresses of the gateway that runs in stateDir, or else those that the configuration will give it.
func describeGateway(s *settings, cfg *config.Config, stateDir string) (g roster.Gateway, running bool, err error) {
	g.StateDir = stateDir
	g.Endpoints, err = statedir.ReadEndpoints(stateDir)
	if running = err == nil && statedir.Held(stateDir, "gateway"); !running {
		g.Endpoints = statedir.Endpoints{}
		keys := []string{"http", "https"}
		for _, l := range fronts.Listeners() {
			keys = append(keys, l.Key)
		}
		for _, key := range keys {
			if address, _ := cfg.Listen.Address(key); address != config.Off {
				g.Endpoints.SetAddress(key, address)
			}
		}
	}
	if g.Host, _, _ = net.SplitHostPort(g.Endpoints.HTTP); g.Host == "" || net.ParseIP(g.Host).IsUnspecified() {
		g.Host = "127.0.0.1"
	}
	g.Map, err = findMap(s, stateDir)
	return g, running, err
}

// awaitOwnPorts returns once a handout's commands will work, or warns of a port that does not open.
func awaitOwnPorts(ctx context.Context, at statedir.Endpoints, class []statedir.Trainee) {
	ctx, cancel := context.WithTimeout(ctx, ownPortPatience)
	defer cancel()
	await := func(login, shared string, port uint16) {
		host, _, err := net.SplitHostPort(shared)
		if err != nil || port == 0 {
			return
		}
		for checkListening(ctx, net.JoinHostPort(host, strconv.Itoa(int(port)))) != nil {
			select {
			case <-ctx.Done():
				fmt.Fprintf(os.Stderr, "warning: port %d of %s did not answer in time; `sazt status` has an alarm if it cannot be opened\n", port, login)
				return
			case <-time.After(20 * time.Millisecond):
			}
		}
	}
	for _, t := range class {
		await(t.Login, at.ModbusMonitor, t.MonitorPort)
		await(t.Login, at.ModbusControl, t.ControlPort)
	}
}

func printClass(class []statedir.Trainee, out string, running bool) error {
	table := newTable(os.Stdout)
	fmt.Fprintln(table, "LOGIN\tTEAM\tROLES\tOWN PORTS\tNAME")
	for _, t := range class {
		ports := "-"
		if t.ControlPort != 0 {
			ports = fmt.Sprintf("%d, %d", t.MonitorPort, t.ControlPort)
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\n", t.Login, t.Team, strings.Join(t.Roles, ", "), ports, t.Name)
	}
	fmt.Fprintf(table, "\nEach trainee has a folder in %s. Hand it to that trainee alone.\n", out)
	if slices.ContainsFunc(class, func(t statedir.Trainee) bool { return t.ControlPort != 0 }) {
		fmt.Fprintln(table, "An own port proves nothing: whoever connects to it is recorded as its trainee.")
	} else {
		fmt.Fprintln(table, "Plain Modbus has no login, and still shows by address. With --own-ports it shows by name.")
	}
	if !running {
		fmt.Fprintln(table, "No gateway is running, so the handouts have the configured ports. If it gets others, enrol again.")
	}
	return table.Flush()
}

func dismissCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "dismiss LOGIN...", Short: "Remove trainees' logins, ports, certificates and handouts",
		Long:    "A running gateway ends their connections. What they have done stays in the log, and their overrides stand.",
		Example: "  sazt exercise dismiss red-2\n  sazt exercise dismiss --all",
	}
	stateDir := stateDirFlag(cmd)
	out, all := handoutsFlag(cmd, stateDir), cmd.Flags().Bool("all", false, "dismiss the whole class")
	cmd.ValidArgsFunction = func(*cobra.Command, []string, string) (logins []string, _ cobra.ShellCompDirective) {
		credentials, _ := statedir.ReadCredentials(*stateDir)
		for _, t := range credentials.Trainees {
			logins = append(logins, t.Login)
		}
		return logins, cobra.ShellCompDirectiveNoFileComp
	}
	cmd.RunE = func(_ *cobra.Command, names []string) error {
		if *all == (len(names) > 0) {
			return usage(errors.New("give either the logins to dismiss, or --all"))
		}
		gone, left, err := roster.Dismiss(*stateDir, names)
		if err != nil {
			return usage(err)
		}
		for _, t := range gone {
			fmt.Printf("Dismissed %s.\n", t.Login)
		}
		return roster.RemoveHandouts(out(), gone, left)
	}
	return cmd
}
