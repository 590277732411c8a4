package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/labs"
	"github.com/sazt/sazt/internal/lab/scenario"
)

// scenarios has all that --scenario takes by name.
func scenarios() scenario.Catalogue {
	return append(scenario.BuiltIn(), labs.Scenarios()...)
}

func scenarioCommand() *cobra.Command {
	return group("scenario", "List, print and check scenarios", scenarioListCommand(), scenarioShowCommand(), scenarioCheckCommand())
}

func scenarioListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the scenarios that are in the program", Args: cobra.NoArgs, Example: "  sazt scenario list"}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		if *asJSON {
			return printJSON(scenarios())
		}
		table := newTable(os.Stdout)
		for _, e := range scenarios() {
			fmt.Fprintf(table, "%s\t%s\n", e.Name, e.About)
		}
		fmt.Fprintf(table, "\nPlay one with `%s up --scenario NAME`.\n", program())
		return table.Flush()
	}
	return cmd
}

func scenarioShowCommand() *cobra.Command {
	return &cobra.Command{
		Use: "show NAME", Short: "Print a scenario's file, to read or to edit", Args: operands("the scenario's name"),
		Example: "  sazt scenario show false-flag > mine.yaml",
		RunE: func(_ *cobra.Command, args []string) error {
			e, err := scenarios().Find(args[0])
			if err != nil {
				return usage(err)
			}
			if e.Text == nil {
				return usagef("%s is part of the plant, and has no file; to build on it, put `base: %[1]s` in a scenario of your own", e.Name)
			}
			_, err = os.Stdout.Write(e.Text)
			return err
		},
	}
}

func scenarioCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "check SCENARIO", Short: "Check a scenario against the grid, without playing it", Args: operands("the scenario's name or path"),
		Example: "  sazt scenario check mine.yaml",
	}
	s := newFileSettings(cmd).withPhysics()
	s.scenarioDirFlag()
	copyTo := cmd.Flags().String("copy-to", "", "copy the scenario's file to this `folder`, which a plant can then take for its --scenario-dir")
	_ = cmd.Flags().MarkHidden("copy-to")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		s.scenario = args[0]
		cfg, err := s.load()
		if _, missing := errors.AsType[*scenario.MissingFileError](err); missing && s.scenarioDir != "" {
			return fmt.Errorf("%w. Under Compose a path counts from the checkout, or from the folder that SAZT_SCENARIO_DIR names, and cannot leave it", err)
		}
		if err != nil {
			return err
		}
		if err := cfg.NeedsPlant(); err != nil {
			return usage(err)
		}
		if *copyTo != "" {
			if err := scenario.Copy(s.scenario, s.scenarioDir, *copyTo); err != nil {
				return err
			}
		}
		fmt.Printf("The scenario %s can be played.\n", journal.Printable(s.scenario))
		return printObjectives(s.exercise)
	}
	return cmd
}

// printObjectives shows them as they were understood, with their defaults.
func printObjectives(s *scenario.Scenario) error {
	if s == nil || len(s.Objectives) == 0 {
		return nil
	}
	table := newTable(os.Stdout)
	fmt.Fprint(table, "\n  SIDE\tPOINTS\tFROM\tUNTIL\tOBJECTIVE\n")
	for _, o := range s.Objectives {
		until := "the end"
		if o.Until > 0 {
			until = o.Until.String()
		}
		fmt.Fprintf(table, "  %s\t%d\t%s\t%s\t%s\n", o.Goal.Side(), o.Points, o.From, until, journal.Printable(o.Title))
	}
	return table.Flush()
}

// scenarioDirFlag is for a container, whose working directory is not the user's.
func (s *settings) scenarioDirFlag() {
	s.flags.StringVar(&s.scenarioDir, "scenario-dir", "", "the `folder` from which a scenario's path counts")
	_ = s.flags.MarkHidden("scenario-dir")
}
