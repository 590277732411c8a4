package main

import (
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/campaign"
	"github.com/sazt/sazt/internal/lab/drill"
	"github.com/sazt/sazt/internal/lab/labs"
	"github.com/sazt/sazt/internal/lab/shieldcampaign"
	"github.com/sazt/sazt/internal/power/gridfile"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/timing"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/trust/pki"
)

// choices are what a shell may offer for a flag or an operand.
type choices struct {
	// names is given the operands so far. Where it cannot find out, it returns nothing, and prints nothing.
	names func(cmd *cobra.Command, args []string) []string
	// files lets the shell offer paths when no name fits, and folders has it offer only those of folders.
	files, folders bool
}

func oneOf[T ~string](values ...T) choices {
	var names []string
	for _, v := range values {
		names = append(names, string(v))
	}
	return choices{names: func(*cobra.Command, []string) []string { return names }}
}

func (c choices) orFile() choices {
	c.files = true
	return c
}

var (
	nothing       = oneOf[string]()
	anyFile       = nothing.orFile()
	anyFolder     = choices{names: nothing.names, folders: true}
	roles         = oneOf(identity.Monitor, identity.Control, identity.Detector, identity.Operator)
	telecontrol   = oneOf(field.IEC104, field.DNP3)
	scenarioNames = choices{names: func(*cobra.Command, []string) []string { return scenarios().Names() }}
	gridNames     = choices{files: true, names: func(*cobra.Command, []string) (names []string) {
		for _, b := range gridfile.BuiltIns {
			names = append(names, b.Name)
		}
		return names
	}}
	drillNames = choices{names: func(*cobra.Command, []string) (names []string) {
		for _, d := range drill.All() {
			names = append(names, d.Name)
		}
		return names
	}}
	rowNames = choices{names: func(_ *cobra.Command, args []string) []string {
		switch {
		case len(args) == 0:
			return nil
		case campaign.Name(args[0]) == campaign.Shield:
			return shieldcampaign.RowNames()
		}
		return campaign.Spec{Name: campaign.Name(args[0])}.RowNames()
	}}
)

// flagChoices are by a flag's name, or by its command and its name where the commands differ.
var flagChoices = map[string]choices{
	"policy":          oneOf(engine.Robust, engine.Paper, engine.Binary, engine.None),
	"dispatch":        oneOf(config.Internal, config.External),
	"physics":         oneOf(config.AC, config.DC),
	"plant":           oneOf(config.Emulated, config.NoPlant),
	"ports":           oneOf("fixed", "auto"),
	"shield":          oneOf("on", "off"),
	"link":            oneOf(slices.Sorted(maps.Keys(linkPresets))...),
	"timing":          oneOf(timing.Live, timing.Paper, timing.Slow).orFile(),
	"campaign timing": oneOf(campaign.PaperTiming, campaign.SlowTiming).orFile(),
	"campaign load":   oneOf("1.00", "1.05", "1.10"),
	"campaign only":   rowNames,
	"kind":            oneOf(audit.Kinds...),
	"key-type":        oneOf(pki.ECDSA, pki.RSA),
	"serve":           telecontrol,
	"protocols":       telecontrol,
	"role":            roles,
	"attacker-roles":  roles,
	"defender-roles":  roles,
	"settings-for":    oneOf(labs.Scenarios().Names()...),
	"scenario":        scenarioNames.orFile(),
	"grid":            gridNames,
	"unit":            {names: unitsAndBreakers},
	"units":           {names: unitsAndBreakers},
	"zone":            inCluster(zoneNames),
	"state-dir":       anyFolder,
}

// operandChoices are by command, for each operand in turn. If the command's usage has "...", the last repeats.
var operandChoices = map[string][]choices{
	"mode set":             {{names: unitNames}, {names: modeNames}},
	"mode clear":           {{names: overriddenUnits}},
	"breaker open":         {{names: breakerNames}},
	"breaker close":        {{names: breakerNames}},
	"scenario show":        {scenarioNames},
	"scenario check":       {scenarioNames.orFile()},
	"exercise claim liar":  {{names: meterNames}},
	"exercise claim value": {{names: meterNames}},
	"exercise dismiss":     {{names: traineeLogins}},
	"campaign":             {oneOf(campaign.Telemetry, campaign.Static, campaign.Dynamic, campaign.Validation, campaign.Shield)},
	"drill":                {drillNames},
	"grid":                 {gridNames, anyFile},
	"config init":          {anyFile},
	"config check":         {anyFile},
	"certs issue":          {{names: certificateNames}},
	"certs revoke":         {{names: certificateNames}},
	"certs password":       {{names: secretNames}},
	"engine":               {inCluster(func(c *config.Cluster) []string { return c.Engines })},
	"nats":                 {inCluster(func(c *config.Cluster) []string { return slices.Sorted(maps.Keys(c.NATS)) })},
}

func shortPath(cmd *cobra.Command) string {
	return strings.TrimPrefix(cmd.CommandPath(), cmd.Root().Name()+" ")
}

// addCompletions gives every command and flag its choices.
func addCompletions(root *cobra.Command) {
	for _, cmd := range everyCommand(root) {
		if cmd.ValidArgs == nil && cmd.ValidArgsFunction == nil {
			cmd.ValidArgsFunction = completeOperand
		}
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			if f.NoOptDefVal != "" { // A switch has no value to complete.
				return
			}
			// The one error is for a flag that has its own completion already.
			_ = cmd.RegisterFlagCompletionFunc(f.Name, func(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
				done := ""
				if _, list := f.Value.(pflag.SliceValue); list {
					done = typed[:strings.LastIndex(typed, ",")+1]
				}
				return choicesFor(cmd, f).offer(cmd, args, done, typed)
			})
		})
	}
}

// choicesFor falls back on what the flag's help calls its value.
func choicesFor(cmd *cobra.Command, f *pflag.Flag) choices {
	for _, key := range []string{shortPath(cmd) + " " + f.Name, f.Name} {
		if c, ok := flagChoices[key]; ok {
			return c
		}
	}
	switch value, _ := pflag.UnquoteUsage(f); value {
	case "file":
		return anyFile
	case "folder", "directory":
		return anyFolder
	}
	return nothing
}

func completeOperand(cmd *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	switch each := operandChoices[shortPath(cmd)]; {
	case len(args) < len(each):
		return each[len(args)].offer(cmd, args, "", typed)
	case each != nil && strings.Contains(cmd.Use, "..."):
		return each[len(each)-1].offer(cmd, args, "", typed)
	}
	return nil, cobra.ShellCompDirectiveNoFileComp
}

// offer returns the names that fit what is typed, of which done is the items of a list that are complete.
func (c choices) offer(cmd *cobra.Command, args []string, done, typed string) (fitting []string, directive cobra.ShellCompDirective) {
	for _, name := range c.names(cmd, args) {
		// A name may come from a file, and a control character in it would reach the terminal.
		if strings.HasPrefix(done+name, typed) && !slices.Contains(strings.Split(done, ","), name) && journal.Printable(name) == name {
			fitting = append(fitting, done+name)
		}
	}
	switch {
	case c.folders:
		return nil, cobra.ShellCompDirectiveFilterDirs
	case c.files:
		return fitting, cobra.ShellCompDirectiveDefault
	}
	return fitting, cobra.ShellCompDirectiveNoFileComp
}
