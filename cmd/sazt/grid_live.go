package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/rehearsal"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
)

// describeLive says whether a gateway with the default settings runs the grid, by rehearsing a quiet run of it.
func describeLive(g *grid.Grid, physics config.Physics) string {
	if err := cmp.Or(field.CheckLive(g.Source), g.CheckSupply()); err != nil {
		return "no: " + err.Error()
	}
	g, _, err := physics.Apply(g, config.Emulated)
	if err != nil {
		return "no: " + err.Error()
	}
	cfg := config.Default()
	run, err := rehearsal.New(g, cfg.Engine, config.ShieldLimits(&cfg), 1)
	if err != nil {
		return "no: " + err.Error()
	}
	run.Play(rehearsal.Epochs)
	switch faults := run.Faults(); {
	case faults != nil:
		return fmt.Sprintf("not cleanly: in %d quiet epochs, %s", rehearsal.Epochs, strings.Join(faults, "; "))
	case run.Alarm != "":
		return "yes, but a quiet run raises the alarm dispatch: " + run.Alarm
	}
	return "yes"
}
