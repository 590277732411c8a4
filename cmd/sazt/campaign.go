package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/campaign"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/grid"
	"github.com/sazt/sazt/internal/report"
)

type campaignFlags struct {
	given campaign.Spec
	file  string
	out   string
	ufls  bool
}

func campaignCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "campaign NAME", Short: "Run one of the paper's experiments", Args: operands("NAME"),
		Long: `Each policy meets the same random draws. Defaults are the paper's sizes and seeds.

  telemetry   containment against information: none, binary, paper, robust
  static      what restricting generators costs the grid: paper, blind, robust
  dynamic     the same with frequency and delay: static, dynamic, robust
  validation  the model itself: clean, frozen-10, frozen-15, calibration`,
		Example: "  sazt campaign telemetry --out results",
	}
	var f campaignFlags
	flags, asJSON := cmd.Flags(), jsonFlag(cmd)
	flags.IntVar(&f.given.Episodes, "episodes", 0, "episodes of 40 epochs (default 2000 for telemetry, else 200)")
	flags.Uint64Var(&f.given.Seed, "seed", 0, "the seed of all draws (default: the paper's)")
	flags.Float64Var(&f.given.Load, "load", 1.1, "the demand multiplier: 1.00, 1.05 or 1.10")
	flags.StringVar(&f.given.Timing, "timing", campaign.PaperTiming, "the delays: paper or slow")
	flags.StringSliceVar(&f.given.Only, "only", nil, "run only these `rows`")
	flags.BoolVar(&f.given.Wire, "wire", false, "run in lock-step through real Modbus and MQTT sockets")
	flags.BoolVar(&f.ufls, "ufls", false, "model under-frequency load shedding")
	flags.StringVar(&f.file, "config", "", "take engine parameters from this YAML `file`")
	flags.StringVar(&f.out, "out", "", "also write CSV, JSON, plots and an HTML report to this `folder`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		spec, err := f.spec(cmd, args[0])
		if err != nil {
			return usage(err)
		}
		var dir report.Dir
		if flags.Changed("out") {
			if dir, err = report.OpenDir(f.out); err != nil {
				return usagef("--out: %w", err)
			}
		}
		bar := newProgress(spec.Episodes, "campaign "+args[0])
		spec.Progress = bar.step
		result, err := campaign.Run(cmd.Context(), spec)
		if bar.finish(); err != nil {
			return err
		}
		// Saving comes first, since a reader such as head may close the pipe and end the process.
		var saved string
		var saveErr error
		if f.out != "" {
			saved, saveErr = f.save(cmd.Context(), dir, result)
		}
		if *asJSON {
			err = printJSON(result)
		} else {
			err = campaign.PrintTable(os.Stdout, result)
		}
		fmt.Fprint(os.Stderr, saved)
		return errors.Join(saveErr, err)
	}
	return cmd
}

// save writes the files, and returns the words that say where they went.
func (f *campaignFlags) save(ctx context.Context, dir report.Dir, result campaign.Result) (string, error) {
	files, err := campaign.Files(result)
	if err != nil {
		return "", err
	}
	if err := dir.Save(ctx, files...); err != nil {
		return "", err
	}
	var names []string
	for _, file := range files {
		names = append(names, file.Name)
	}
	return fmt.Sprintf("\nWrote to %s: %s\nOpen %s in a browser.\n", f.out, strings.Join(names, ", "), filepath.Join(f.out, campaign.ReportName)), nil
}

// spec lays the file, and then the flags that were given, over the paper's settings.
func (f *campaignFlags) spec(cmd *cobra.Command, name string) (campaign.Spec, error) {
	spec, err := campaign.NewSpec(name, grid.IEEE30())
	if err != nil {
		return spec, err
	}
	if f.file != "" {
		cfg := config.Default()
		cfg.Engine = spec.Params
		if err := cfg.Load(f.file); err != nil {
			return spec, err
		}
		if err := cfg.Validate(); err != nil {
			return spec, err
		}
		spec.Params = cfg.Engine
	}
	if cmd.Flags().Changed("episodes") {
		spec.Episodes = f.given.Episodes
	}
	if cmd.Flags().Changed("seed") {
		spec.Seed = f.given.Seed
	}
	if cmd.Flags().Changed("load") {
		spec.Load = f.given.Load
	}
	spec.Timing, spec.Only, spec.Wire, spec.Params.UFLS = f.given.Timing, f.given.Only, f.given.Wire, spec.Params.UFLS || f.ufls
	return spec, spec.Check()
}
