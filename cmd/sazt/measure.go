package main

import (
	"cmp"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/lab/measure"
	"github.com/sazt/sazt/internal/lab/report"
)

func measureCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "measure", Short: "Time authorization, activation, rules and telemetry on a testbed of its own", Args: cobra.NoArgs,
		Example: "  sazt measure --link cellular --out cellular\n  sazt measure --tls --shield --cluster --protocols iec104,dnp3 --out costs",
	}
	var o measure.Options
	s, asJSON := newSettings(cmd), jsonFlag(cmd)
	out := newOutFlag(cmd, "also write raw samples, plots, an HTML report and timing.json to this `folder`")
	s.flags.IntVar(&o.Samples, "samples", 0, "commands for each path and mode (default 1000, or fewer over a slow link)")
	s.flags.Float64Var(&o.RatePerS, "rate", 0, "commands a second on each path (default 200, or what a slow link carries)")
	s.flags.IntVar(&o.Clients, "clients", 0, "background clients, each reading ten times a second")
	s.flags.StringSliceVar(&o.Protocols, "protocols", nil, "also measure these `protocols`, as clients and as emulated devices: iec104, dnp3")
	s.flags.BoolVar(&o.TLS, "tls", false, "go through the TLS listeners, and find what a handshake and a request cost there")
	s.flags.BoolVar(&o.Shield, "shield", false, "also find what the shield costs, against a twin gateway that has it off")
	s.flags.BoolVar(&o.Cluster, "cluster", false, "also find what a cluster costs, with an edge, an engine and a NATS node on loopback")
	s.flags.Uint64Var(&o.Seed, "seed", 1, "the seed of the order in which each pair of commands is sent")
	s.flags.BoolVar(&o.MoveReal, "move-real-setpoints", false, "also measure the real generators of --config, moving each a little within its envelope and putting it back")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if o.Config, err = s.load(); err != nil {
			return err
		}
		if s.flags.Changed("samples") && o.Samples == 0 || s.flags.Changed("rate") && o.RatePerS == 0 {
			return usagef("--samples and --rate must be above 0")
		}
		o.Grid = s.grid
		if err := cmp.Or(o.Check(), out.open()); err != nil {
			return usage(err)
		}
		if len(o.Config.Devices) > 0 && !o.MoveReal {
			fmt.Fprintln(os.Stderr, "Real devices are read and never written; --move-real-setpoints measures real generators too.")
		}
		var bar *progress
		o.Ready = func(b *hil.Bench) {
			at := b.Gateway.Endpoints()
			modbus, mqtt := at.ModbusControl, at.MQTT
			if o.TLS {
				modbus, mqtt = at.ModbusTLS, at.MQTTTLS
			}
			fmt.Fprintf(os.Stderr, "Measuring through Modbus %s and MQTT %s.\n", modbus, mqtt)
			bar = newProgress(o.Steps(), "measure")
		}
		o.Progress = func() { bar.step() }
		result, err := measure.Run(cmd.Context(), o)
		if bar != nil {
			bar.finish()
		}
		if err != nil {
			return err
		}
		return out.saveThen(cmd.Context(), func() ([]report.File, error) { return measure.Files(&result) }, func() error {
			if *asJSON {
				return printJSON(result)
			}
			return measure.PrintTables(os.Stdout, &result)
		})
	}
	return cmd
}
