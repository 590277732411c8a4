package main

import (
	"context"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/pki"
	"github.com/sazt/sazt/policy"
)

// completionPatience is how long a shell waits for a gateway that does not answer.
const completionPatience = time.Second

func flagText(cmd *cobra.Command, name string) string {
	text, _ := cmd.Flags().GetString(name)
	return text
}

// inventory has the units and branches of the running gateway, or else of its last run, or else of the built-in grid.
func inventory(cmd *cobra.Command) api.Status {
	dir := flagText(cmd, "state-dir")
	if client, err := api.Dial(dir); err == nil {
		ctx, cancel := context.WithTimeout(cmd.Context(), completionPatience)
		defer cancel()
		if s, err := client.Status(ctx); err == nil && len(s.Units) > 0 {
			return s
		}
	}
	s := api.Status{Units: map[string]api.Unit{}, Branches: map[string]api.Branch{}}
	var last struct {
		State struct{ Meters, Generators map[string]struct{} }
	}
	if statedir.ReadJSON(filepath.Join(dir, statedir.StateFile), &last) == nil && last.State.Meters != nil {
		for name := range last.State.Meters {
			s.Units[name] = api.Unit{Kind: api.MeterKind}
		}
		for name := range last.State.Generators {
			s.Units[name] = api.Unit{Kind: api.GeneratorKind}
		}
		return s
	}
	g := grid.IEEE30()
	for _, meter := range g.Meters {
		s.Units[meter.ID] = api.Unit{Kind: api.MeterKind}
	}
	for _, gen := range g.Generators {
		s.Units[gen.ID] = api.Unit{Kind: api.GeneratorKind}
	}
	for _, name := range g.BranchIDs {
		s.Branches[name] = api.Branch{}
	}
	return s
}

func unitsWhere(s api.Status, wanted func(api.Unit) bool) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(s.Units)), func(name string) bool { return !wanted(s.Units[name]) })
}

func unitNames(cmd *cobra.Command, _ []string) []string {
	return slices.Sorted(maps.Keys(inventory(cmd).Units))
}

func meterNames(cmd *cobra.Command, _ []string) []string {
	return unitsWhere(inventory(cmd), func(u api.Unit) bool { return u.Kind == api.MeterKind })
}

// overriddenUnits has every unit while no gateway says which are overridden.
func overriddenUnits(cmd *cobra.Command, _ []string) []string {
	s := inventory(cmd)
	return unitsWhere(s, func(u api.Unit) bool { return u.Override != nil || u.Mode == "" })
}

func breakersOf(s api.Status) (names []string) {
	for _, branch := range slices.Sorted(maps.Keys(s.Branches)) {
		names = append(names, site.BreakerPrefix+branch)
	}
	return names
}

// breakerNames has both forms that the breaker command takes.
func breakerNames(cmd *cobra.Command, _ []string) []string {
	s := inventory(cmd)
	return append(slices.Sorted(maps.Keys(s.Branches)), breakersOf(s)...)
}

func unitsAndBreakers(cmd *cobra.Command, _ []string) []string {
	s := inventory(cmd)
	return append(slices.Sorted(maps.Keys(s.Units)), breakersOf(s)...)
}

// modeNames are those of the unit's kind, or of both kinds if the unit is not known.
func modeNames(cmd *cobra.Command, args []string) (names []string) {
	kind := inventory(cmd).Units[args[0]].Kind
	for mode := range policy.MeterIsolated + 1 {
		if kind != api.GeneratorKind {
			names = append(names, mode.String())
		}
	}
	for mode := range policy.GeneratorIsolated + 1 {
		if kind != api.MeterKind && !slices.Contains(names, mode.String()) {
			names = append(names, mode.String())
		}
	}
	return names
}

func certificateNames(cmd *cobra.Command, _ []string) (names []string) {
	all, _ := pki.In(flagText(cmd, "state-dir")).List()
	for _, c := range all {
		names = append(names, c.Name)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// secretNames are the names of those who have a secret.
func secretNames(cmd *cobra.Command, _ []string) []string {
	credentials, _ := statedir.ReadCredentials(flagText(cmd, "state-dir"))
	return append([]string{"operator", "viewer"}, slices.Sorted(maps.Keys(credentials.MQTT))...)
}

func traineeLogins(cmd *cobra.Command, _ []string) (logins []string) {
	credentials, _ := statedir.ReadCredentials(flagText(cmd, "state-dir"))
	for _, t := range credentials.Trainees {
		logins = append(logins, t.Login)
	}
	return logins
}

// inCluster takes names from the cluster of --config.
func inCluster(names func(*config.Cluster) []string) choices {
	return choices{names: func(cmd *cobra.Command, _ []string) []string {
		cfg := config.Default()
		if cfg.Load(flagText(cmd, "config")) != nil || cfg.Cluster == nil {
			return nil
		}
		return names(cfg.Cluster)
	}}
}
