package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/commission"
	"github.com/sazt/sazt/internal/link/probe"
	"github.com/sazt/sazt/internal/power/calibration"
	"github.com/sazt/sazt/internal/statedir"
)

// The range of the time for which a plant is watched, and the fewest samples that it must hold.
const (
	shortestWatch, longestWatch = time.Second, time.Hour
	fewestSamples               = 3
)

// commissionReport is what `commission --json` prints.
type commissionReport struct {
	commission.Result
	Points  int `json:"points"`
	Samples int `json:"samples"`
	// File is empty if no calibration was written.
	File string `json:"calibration,omitempty"`
}

func commissionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "commission --config FILE", Short: "Check a plant's wiring, and calibrate its line data", Args: operands(),
		Long: "Commission watches a plant that you vouch for, and writes nothing to it. It names each point that is reversed,\n" +
			"wrongly scaled, swapped, stuck or silent, and exits with 1 if there is one. Switch nothing while it watches.",
		Example: "  sazt commission --config sazt.yaml --for 30s --out site.json",
	}
	s, stateDir, asJSON := newFileSettings(cmd).withPhysics(), stateDirFlag(cmd), jsonFlag(cmd)
	s.uncalibrated = true
	duration := cmd.Flags().Duration("for", 30*time.Second, "how long to watch")
	out := cmd.Flags().String("out", "", "write the calibration to this `file`, in place of an earlier one")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := s.load()
		if err != nil {
			return err
		}
		if err := checkCommission(&cfg, *duration, *out); err != nil {
			return usage(err)
		}
		for _, remark := range s.setup.Remarks() {
			fmt.Fprintln(os.Stderr, journal.Printable(remark))
		}
		watch, points, err := watchPlant(cmd.Context(), probe.Target{Config: &cfg, Site: s.setup.Site, StateDir: *stateDir}, s.setup, *duration)
		if err != nil {
			return err
		}
		report := commissionReport{Points: points, Samples: watch.Samples()}
		if report.Result, err = commission.Examine(watch, cfg.Engine); err != nil {
			return err
		}
		var errWrite error
		if *out != "" && report.Calibration != nil {
			if errWrite = statedir.WriteJSON(*out, report.Calibration, 0o644); errWrite == nil {
				report.File = *out
			}
		}
		if *asJSON {
			err = printJSON(report)
		} else {
			err = report.print()
		}
		return errors.Join(err, errWrite, report.failure())
	}
	return cmd
}

func checkCommission(cfg *config.Config, duration time.Duration, out string) error {
	switch least := max(shortestWatch, fewestSamples*cfg.Resolved().Poll); {
	case cfg.Plant != config.NoPlant:
		return errors.New("commission is for a plant of your own; give --config a file that has `plant: none`")
	case duration < least || duration > longestWatch:
		return fmt.Errorf("--for is out of range; use %s to %s", least, longestWatch)
	case out == "":
		return nil
	}
	if folder, err := os.Stat(filepath.Dir(out)); err != nil || !folder.IsDir() {
		return fmt.Errorf("--out: there is no folder %s", filepath.Dir(out))
	}
	if _, err := calibration.Read(out); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("--out: %s exists and is no calibration of this sazt, so it was left alone; name another file", out)
	}
	return nil
}

// watchPlant samples every point once a poll. It starts once all have answered, or have had the time to.
func watchPlant(ctx context.Context, target probe.Target, setup config.Setup, duration time.Duration) (w *commission.Watch, points int, err error) {
	poller, err := probe.Poll(target)
	if err != nil {
		return nil, 0, err
	}
	defer poller.Close()
	timing, names := target.Config.Resolved(), slices.Sorted(maps.Keys(poller.Latest()))
	w = commission.NewWatch(setup.Grid, names)
	samples := int(duration / timing.Poll)
	for _, d := range target.Site.Devices {
		timing.StaleAfter = max(timing.StaleAfter, d.StaleAfter)
	}
	bar, tick, patience := newProgress(samples, "watching"), time.NewTicker(timing.Poll), time.Now().Add(timing.StaleAfter)
	defer bar.finish()
	defer tick.Stop()
	for values := make([]float64, len(names)); w.Samples() < samples; {
		select {
		case <-ctx.Done():
			return nil, 0, errors.New("stopped before the end, so nothing was checked or written")
		case <-tick.C:
		}
		latest, waiting := poller.Latest(), false
		for i, name := range names {
			values[i], waiting = latest[name].Number, waiting || latest[name].Reads == 0
		}
		if !waiting || time.Now().After(patience) {
			w.Add(values)
			bar.step()
		}
	}
	return w, len(names), nil
}

func (r commissionReport) print() error {
	fmt.Printf("Watched %d points for %d samples, and found %s.\n", r.Points, r.Samples, r.mistakes())
	table := newTable(os.Stdout)
	for i, f := range r.Findings {
		if i == 0 {
			fmt.Fprintln(table, "\nPOINT\tMISTAKE\tDETAIL")
		}
		fmt.Fprintf(table, "%s\t%s\t%s\n", f.Unit, f.Kind, f.Detail)
	}
	err := table.Flush()
	if len(r.Open) > 0 {
		fmt.Printf("\nThese branches were open: %s.\n", strings.Join(r.Open, ", "))
	}
	if len(r.Unchecked) > 0 {
		fmt.Printf("\nThese meters read too little, or have too few neighbours, to be checked: %s.\n", strings.Join(r.Unchecked, ", "))
	}
	switch {
	case r.File == "":
	case len(r.Findings) > 0:
		fmt.Printf("\nWrote %s from the meters that agree. Mend the mistakes, and run this again.\n", r.File)
	default:
		fmt.Printf("\nWrote %s. To use it, name it under `calibration` in the configuration.\n", r.File)
	}
	return err
}

func (r commissionReport) mistakes() string {
	switch len(r.Findings) {
	case 0:
		return "no mistake"
	case 1:
		return "one mistake"
	}
	return fmt.Sprintf("%d mistakes", len(r.Findings))
}

func (r commissionReport) failure() error {
	switch {
	case r.Obstacle != "":
		return errors.New("no calibration could be made: " + r.Obstacle)
	case len(r.Findings) > 0:
		return errors.New("the wiring has " + r.mistakes())
	}
	return nil
}
