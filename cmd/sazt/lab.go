package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/labs"
)

func labCommand() *cobra.Command {
	return group("lab", "List the graded labs, print their task sheets, and play their solutions", labListCommand(), labShowCommand(), labSolveCommand())
}

func labListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the labs, the easiest first", Args: cobra.NoArgs, Example: "  sazt lab list"}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		if *asJSON {
			return printJSON(labs.All())
		}
		table := newTable(os.Stdout)
		fmt.Fprintln(table, "NAME\tSIDE\tOVER\tABOUT")
		for _, lab := range labs.All() {
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", lab.Name, lab.Side, strings.Join(lab.Protocols, ", "), lab.About)
		}
		fmt.Fprintf(table, "\nRead a task sheet with `%s lab show NAME`, and start its lab with `%[1]s up --scenario NAME`.\n", program())
		return table.Flush()
	}
	return cmd
}

// onLab makes a command whose one argument is a lab's name.
func onLab(cmd *cobra.Command, run func(labs.Lab) error) *cobra.Command {
	cmd.Args, cmd.ValidArgs = operands("the lab's name"), labs.Scenarios().Names()
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		lab, err := labs.Find(args[0])
		if err != nil {
			return usage(err)
		}
		return run(lab)
	}
	return cmd
}

func labShowCommand() *cobra.Command {
	return onLab(&cobra.Command{Use: "show NAME", Short: "Print a lab's task sheet", Example: "  sazt lab show first-write"}, func(lab labs.Lab) error {
		_, err := fmt.Print(lab.Sheet)
		return err
	})
}

func labSolveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "solve NAME", Short: "Play a lab's solution on a testbed of its own, and print the score",
		Long: "Play a lab's solution on an emulated testbed on loopback, say each step, and print the score.\n" +
			"It takes no target, and leaves nothing behind. It fails if the solution does not win\n" +
			"under the lab's own settings. With --policy or --shield it shows what a better defence changes.",
		Example: "  sazt lab solve walk-the-line\n  sazt lab solve walk-the-line --shield on",
	}
	asJSON := jsonFlag(cmd)
	var d defence
	d.addFlags(cmd.Flags(), "")
	return onLab(cmd, func(lab labs.Lab) error {
		cfg := config.Default()
		lab.Settings.Apply(&cfg)
		if err := d.apply(cmd.Flags(), &cfg); err != nil {
			return err
		}
		lab.Settings.Policy, lab.Settings.Shield = cfg.Engine.Policy, cfg.Shield.Enabled
		out := prose(*asJSON)
		card, err := lab.Solve(cmd.Context(), func(step string) { fmt.Fprintln(out, step) })
		if err != nil {
			return err
		}
		if *asJSON {
			err = printJSON(card)
		} else {
			fmt.Println()
			err = printScore(card, true)
		}
		if missed := labs.Missed(card); err == nil && missed != nil && d == (defence{}) {
			return fmt.Errorf("the solution did not meet these objectives, as can happen on a very busy machine: %s", strings.Join(missed, "; "))
		}
		return err
	})
}
