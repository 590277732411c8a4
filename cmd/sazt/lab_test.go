package main

import (
	"os"
	"testing"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/lab/testbed"
)

func TestALabsSettingsLieUnderTheFileAndTheFlags(t *testing.T) {
	t.Chdir(t.TempDir())
	testbed.Must(t, os.WriteFile("paper.yaml", []byte("version: 1\nengine: {policy: paper}\n"), 0o600))
	testbed.Must(t, os.WriteFile("first-write", []byte("version: 1\nsteps: [{at: 1s, say: mine}]\n"), 0o600))
	type outcome struct {
		policy   engine.Policy
		dispatch config.Dispatch
		shielded bool
	}
	usual := outcome{engine.Robust, config.Internal, true}
	for _, c := range []struct {
		flags []string
		want  outcome
	}{
		{[]string{"--scenario=walk-the-line"}, outcome{engine.Robust, config.External, false}},
		{[]string{"--scenario=walk-the-line", "--shield=on"}, outcome{engine.Robust, config.External, true}},
		{[]string{"--scenario=stolen-controller", "--policy=robust"}, outcome{engine.Robust, config.External, true}},
		{[]string{"--scenario=stolen-controller", "--config=paper.yaml"}, outcome{engine.Paper, config.External, false}},
		// These three are as Compose passes them.
		{[]string{"--settings-for=stolen-controller", "--policy=", "--shield=", "--dispatch="}, outcome{engine.Binary, config.External, false}},
		{[]string{"--settings-for=mine.yaml", "--policy=", "--shield=", "--dispatch="}, usual},
		{[]string{"--settings-for=", "--policy=", "--shield=", "--dispatch="}, usual},
		{[]string{"--scenario=first-write"}, usual}, // The user's file hides the lab.
	} {
		cmd := &cobra.Command{}
		s := newSettings(cmd).withGateway(cmd).withPlant()
		testbed.Must(t, cmd.ParseFlags(c.flags))
		cfg, err := s.load()
		if got := (outcome{cfg.Engine.Policy, cfg.Dispatch, cfg.Shielded()}); err != nil || got != c.want {
			t.Errorf("%v gave %v and %v, want %v", c.flags, got, err, c.want)
		}
	}
}
