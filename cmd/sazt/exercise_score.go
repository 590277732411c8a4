package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/score"
)

func scoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "score", Short: "Show how the last exercise's objectives stand", Args: cobra.NoArgs,
		Example: "  sazt exercise score\n  sazt exercise score --watch",
	}
	stateDir, asJSON := stateDirFlag(cmd), jsonFlag(cmd)
	watch := cmd.Flags().Bool("watch", false, "print the score again at each change, until the exercise is over; with --json, one object a line")
	answers := cmd.Flags().Bool("answers", false, "also say what decided each objective, which gives the answers away; --json always does")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		match, err := score.Open(*stateDir, score.PlantDir(*stateDir))
		if err != nil {
			return err
		}
		if match == nil {
			return fmt.Errorf("no exercise with objectives has been played in %s; start one with `sazt up --scenario NAME`, or name its directory with --state-dir", *stateDir)
		}
		defer match.Close()
		show := func(card score.Card) error {
			switch {
			case !*asJSON:
				return printScore(card, *answers)
			case *watch:
				return json.NewEncoder(os.Stdout).Encode(card)
			}
			return printJSON(card)
		}
		if *watch {
			return watchScore(cmd.Context(), match, show)
		}
		if _, err := match.Finish(); err != nil {
			return err
		}
		return show(match.Card())
	}
	return cmd
}

func watchScore(ctx context.Context, match *score.Match, show func(score.Card) error) error {
	const interval = 250 * time.Millisecond
	var shown score.Card
	for {
		if _, err := match.Advance(); err != nil {
			return err
		}
		card := match.Card()
		if score.Differ(card, shown) {
			if err := show(card); err != nil {
				return err
			}
		}
		if shown = card; card.Over || match.Replaced() {
			return nil
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(interval):
		}
	}
}

func printScore(card score.Card, answers bool) error {
	table, stage := newTable(os.Stdout), "after"
	if card.Over {
		stage = "ended after"
	}
	fmt.Fprintf(table, "%s, %s %s: %s.\n\n  STATE\tSIDE\tPOINTS\tOBJECTIVE\tBY\tAT\n",
		journal.Printable(card.Scenario), stage, card.Until.Sub(card.Began).Round(time.Second), score.Totals(card))
	details := ""
	for _, o := range card.Objectives {
		title, at := journal.Printable(o.Title), "-"
		if o.At != nil {
			at = o.At.Sub(card.Began).Round(time.Second).String()
		}
		fmt.Fprintf(table, "  %s\t%s\t%d\t%s\t%s\t%s\n", o.State, o.Side, o.Points, title, cmp.Or(journal.Printable(strings.Join(o.By, ", ")), "-"), at)
		if answers && o.Detail != "" {
			details += fmt.Sprintf("  %s: %s.\n", title, journal.Printable(o.Detail))
		}
	}
	if len(card.Trainees) > 0 {
		fmt.Fprint(table, "\n  TRAINEE\tPOINTS\tWRONG ANSWERS\n")
	}
	for _, t := range card.Trainees {
		fmt.Fprintf(table, "  %s\t%d\t%d\n", journal.Printable(t.Name), t.Points, t.WrongClaims)
	}
	if details != "" {
		fmt.Fprint(table, "\n", details)
	}
	fmt.Fprintln(table)
	return table.Flush()
}

func claimCommand() *cobra.Command {
	liar := claimVariant("liar METER", "Say that a meter lies", "liar flow-6-8", operands("the meter"), func(args []string) (api.Claim, error) {
		return api.Claim{Liar: args[0]}, nil
	})
	value := claimVariant("value METER NUMBER", "Say what a withheld meter truly reads", "value flow-25-26 3.5\n  sazt exercise claim value -- inj-8 -30",
		operands("the meter", "its value"), func(args []string) (api.Claim, error) {
			number, err := strconv.ParseFloat(args[1], 64)
			if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
				return api.Claim{}, usagef("%q is not a number; write one such as 3.5, without its unit", args[1])
			}
			return api.Claim{Meter: args[0], Value: &number}, nil
		})
	return group("claim", "Hand in an answer, as the operator", liar, value)
}

func claimVariant(use, short, example string, args cobra.PositionalArgs, parse func([]string) (api.Claim, error)) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: args, Example: "  sazt exercise claim " + example}
	stateDir := stateDirFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		claim, err := parse(args)
		if err != nil {
			return err
		}
		client, err := api.Dial(*stateDir)
		if err != nil {
			return err
		}
		receipt, err := client.Claim(cmd.Context(), claim)
		if err == nil {
			fmt.Println(receipt.Text)
		}
		return err
	}
	return cmd
}
