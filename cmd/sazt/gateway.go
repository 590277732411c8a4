package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/gateway"
	"github.com/sazt/sazt/internal/lab/dataset"
	"github.com/sazt/sazt/internal/lab/score"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
)

func gatewayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "gateway", Short: "Run the gateway alone, in front of a plant", Args: cobra.NoArgs,
		Example: "  sazt gateway --field plant/field.json",
	}
	s := newSettings(cmd).withState(cmd).withGateway(cmd)
	fieldFile := cmd.Flags().String("field", "", "the `file` that the plant wrote (default: field.json in the state directory)")
	wait := cmd.Flags().Duration("wait", time.Minute, "how long to wait for that file to appear")
	zone := cmd.Flags().String("zone", "", "run only the edge of this zone of the configuration's cluster")
	capture := newCaptureFlags(cmd, "write the traffic, with its verdicts, to this new pcapng `file`, or into this folder")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		reloads := catchReloads()
		cfg, err := s.load()
		if err == nil && (*zone != "" || cfg.Cluster != nil) {
			cfg, err = s.loadCluster(*zone, zoneNames)
		}
		if err != nil {
			return err
		}
		path := cmp.Or(*fieldFile, filepath.Join(*s.stateDir, statedir.FieldFile))
		if s.setup.Site.Emulated {
			if err := awaitFieldFile(cmd.Context(), path, *wait); err != nil {
				return usagef("%w; start `sazt plant`, and pass its field.json with --field", err)
			}
		} else if *fieldFile != "" {
			return usagef("--field names an emulated plant's file, and the configuration has `plant: none`; leave it out")
		}
		if err := capture.open(dataset.Packets); err != nil {
			return err
		}
		defer capture.close()
		g, err := gateway.Start(cmd.Context(), gateway.Options{StateDir: *s.stateDir, FieldFile: path, Zone: *zone, Config: &cfg, Grid: s.grid, Capture: capture.packets(), Log: newLogger()})
		if err != nil {
			return err
		}
		defer g.Close()
		if s.setup.Site.Emulated && cfg.Cluster == nil {
			defer s.referee(filepath.Dir(path))()
		} else if err := score.CloseClaims(*s.stateDir); err != nil {
			newLogger().Warn("an earlier exercise's score is still shown: " + err.Error())
		}
		capture.begin()
		return serve(cmd.Context(), g, s, cfg, reloads, s.describePlant("the plant of "+path))
	}
	return cmd
}

// awaitFieldFile lets a gateway be started before its plant.
func awaitFieldFile(ctx context.Context, path string, patience time.Duration) error {
	const interval = 50 * time.Millisecond
	_, err := field.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) && patience > 0 {
		newLogger().Info(fmt.Sprintf("waiting up to %s for %s; start the plant with `sazt plant`", patience, path))
	}
	for deadline := time.Now().Add(patience); errors.Is(err, fs.ErrNotExist) && time.Now().Before(deadline); {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(interval):
			_, err = field.ReadFile(path)
		}
	}
	return err
}
