package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/lab/dataset"
	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/simplant"
)

// captureFlags are --capture and its cap, with the files once they are open.
type captureFlags struct {
	path   string
	capMiB int64
	files  *dataset.Set // nil with no capture
	begun  bool
}

func newCaptureFlags(cmd *cobra.Command, usage string) *captureFlags {
	c := &captureFlags{}
	cmd.Flags().StringVar(&c.path, "capture", "", usage)
	cmd.Flags().Int64Var(&c.capMiB, "capture-max-mib", 1024, "stop the capture when its files together reach this many `MiB`")
	return c
}

// open makes the files before anything is started, so that a bad path is refused at once. close must follow.
func (c *captureFlags) open(parts ...dataset.Part) (err error) {
	const mostMiB = 1 << 30
	if c.capMiB < 1 || c.capMiB > mostMiB {
		return usagef("--capture-max-mib must be from 1 to %d", mostMiB)
	}
	if c.path == "" {
		return nil
	}
	if c.files, err = dataset.Create(c.path, c.capMiB, parts...); err != nil {
		return usagef("--capture: %w", err)
	}
	return nil
}

// packets is nil with no capture.
func (c *captureFlags) packets() io.Writer {
	if c.files == nil {
		return nil
	}
	return c.files.File(dataset.Packets)
}

// begin says where the capture goes. From here on its files are kept.
func (c *captureFlags) begin() {
	if c.begun = true; c.files != nil {
		newLogger().Info(fmt.Sprintf("capturing up to %d MiB to %s", c.capMiB, strings.Join(c.files.Paths(), ", ")))
	}
}

// recordTruth writes the tables until stop is called, if there are any. stopped hears why they end early.
func (c *captureFlags) recordTruth(plant *simplant.Plant, exercise *scenario.Scenario, stopped func(error)) (stop func()) {
	if c.files == nil || plant == nil {
		return func() {}
	}
	var steps func() []int
	if exercise != nil {
		steps = exercise.ActiveSteps
	}
	return c.files.RecordTruth(plant, steps, stopped)
}

func (c *captureFlags) close() {
	switch {
	case c.files == nil:
	case !c.begun:
		c.files.Discard()
	default:
		if err := c.files.Close(); err != nil {
			newLogger().Error("closing the capture: " + err.Error())
		}
	}
}
