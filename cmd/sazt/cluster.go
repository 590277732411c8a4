package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/gateway"
	"github.com/sazt/sazt/internal/cluster"
	"github.com/sazt/sazt/internal/config"
)

// loadCluster is load for the commands that need a cluster. If names is not nil, it must have name.
func (s *settings) loadCluster(name string, names func(*config.Cluster) []string) (config.Config, error) {
	cfg, err := s.load()
	switch {
	case err != nil:
		return cfg, err
	case cfg.Cluster == nil:
		return cfg, usagef("this needs --config, naming a file with a cluster; see docs/deployment.md")
	case names != nil && !slices.Contains(names(cfg.Cluster), name):
		return cfg, usagef("the cluster has no such node or zone as %q; name one of %s", name, strings.Join(names(cfg.Cluster), ", "))
	}
	return cfg, nil
}

func zoneNames(c *config.Cluster) []string { return slices.Sorted(maps.Keys(c.Zones)) }

func engineCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "engine NAME", Short: "Run a cluster's engine, active or standing by", Args: operands("NAME"),
		Example: "  sazt engine engine-a --config cluster.yaml --state-dir nodes/engine-a",
	}
	s := newSettings(cmd).withState(cmd).withGateway(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		reloads := catchReloads()
		cfg, err := s.loadCluster(args[0], func(c *config.Cluster) []string { return c.Engines })
		if err != nil {
			return err
		}
		g, err := gateway.Start(cmd.Context(), gateway.Options{StateDir: *s.stateDir, Engine: args[0], Config: &cfg, Grid: s.grid, Log: newLogger()})
		if err != nil {
			return err
		}
		defer g.Close()
		return serve(cmd.Context(), g, s, cfg, reloads, "the zones "+strings.Join(zoneNames(cfg.Cluster), ", "))
	}
	return cmd
}

func natsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "nats NAME", Short: "Run one of a cluster's NATS nodes", Args: operands("NAME"),
		Example: "  sazt nats nats-1 --config cluster.yaml --state-dir nodes/nats-1",
	}
	s, stateDir := newFileSettings(cmd), stateDirFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cfg, err := s.loadCluster(args[0], func(c *config.Cluster) []string { return slices.Sorted(maps.Keys(c.NATS)) })
		if err != nil {
			return err
		}
		stop, err := cluster.StartNATS(cfg.Cluster, args[0], *stateDir, newLogger())
		if err != nil {
			return err
		}
		defer stop()
		fmt.Printf("NATS node %s listens on %s.\n", args[0], cfg.Cluster.NATS[args[0]].Address)
		<-cmd.Context().Done()
		return nil
	}
	return cmd
}

func certsClusterCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "cluster", Short: "Give each node of a cluster its identity", Args: cobra.NoArgs,
		Long:    "OUT/NAME becomes each node's state directory, and OUT/authority has the cluster's own authority.\nA node that has an identity keeps it.",
		Example: "  sazt certs cluster --config cluster.yaml --out nodes",
	}
	s := newFileSettings(cmd)
	out := cmd.Flags().String("out", "nodes", "the `folder` for the nodes' state directories")
	cmd.RunE = func(*cobra.Command, []string) error {
		cfg, err := s.loadCluster("", nil)
		if err != nil {
			return err
		}
		enrolled, err := cluster.Enrol(cfg.Cluster, *out)
		if slices.Sort(enrolled); err == nil {
			fmt.Printf("Every node has its identity in %s. New: %d %v\n", *out, len(enrolled), enrolled)
		}
		return err
	}
	return cmd
}
