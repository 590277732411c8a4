package main

import (
	"cmp"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/gateway"
	"github.com/sazt/sazt/internal/field"
	"github.com/sazt/sazt/internal/statedir"
)

func gatewayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "gateway", Short: "Run the gateway alone, in front of a plant", Args: cobra.NoArgs,
		Example: "  sazt gateway --field plant/field.json",
	}
	s := newSettings(cmd).withState(cmd).withGateway(cmd)
	fieldFile := cmd.Flags().String("field", "", "the `file` that the plant wrote (default: field.json in the state directory)")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := s.load()
		if err != nil {
			return err
		}
		path := cmp.Or(*fieldFile, filepath.Join(*s.stateDir, statedir.FieldFile))
		if _, err := field.ReadFile(path); err != nil {
			return usagef("%w; start `sazt plant`, and pass its field.json with --field", err)
		}
		g, err := gateway.Start(cmd.Context(), gateway.Options{StateDir: *s.stateDir, FieldFile: path, Config: &cfg, Log: newLogger()})
		if err != nil {
			return err
		}
		defer g.Close()
		return serve(cmd.Context(), g, s, cfg, "the plant of "+path)
	}
	return cmd
}
