package main

import (
	"fmt"
	"math"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/gridfile"
)

// gridSummary is what `grid --json` prints. It counts rows, in service or not.
type gridSummary struct {
	Buses      int       `json:"buses"`
	Branches   int       `json:"branches"`
	Generators int       `json:"generators"`
	FlowsMW    []float64 `json:"flows_mw"`
	// ACFlowsMW comes with --physics ac.
	ACFlowsMW []float64 `json:"ac_flows_mw,omitzero"`
}

// standardOutput is the file name that stands for it.
const standardOutput = "-"

func gridCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "grid [FILE] [--export [OUT]]", Short: "Check and summarise a MATPOWER case or a JSON grid, or list the built-in grids",
		Example: "  sazt grid\n  sazt grid illinois200\n  sazt grid case118.m --physics ac --json\n  sazt grid case118.m --export case118.json",
	}
	asJSON := jsonFlag(cmd)
	var physics config.Physics
	cmd.Flags().Func("physics", "`ac` to insist on an AC solution and add its flows to the JSON, or dc to leave the AC data aside",
		func(name string) error { return physics.UnmarshalText([]byte(name)) })
	export := cmd.Flags().String("export", "", "write the editable form, to standard output or to a new `file`")
	cmd.Flags().Lookup("export").NoOptDefVal = standardOutput
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if *export == standardOutput && len(args) == 2 || len(args) == 0 && *export == "" && !cmd.Flags().Changed("physics") {
			return nil
		}
		return operands("FILE")(cmd, args)
	}
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) == 0 {
			return listGrids(*asJSON)
		}
		path := args[0]
		if len(args) == 2 {
			*export = args[1]
		}
		file, err := gridfile.Load(path)
		if err != nil {
			return usage(err)
		}
		c := file.Case
		if physics == config.DC {
			c = c.DC()
		}
		g, err := gridfile.Build(c)
		if err != nil {
			return usagef("%s: %w", path, err)
		}
		summary := gridSummary{Buses: len(c.Buses), Branches: len(c.Branches), Generators: countGenerators(c), FlowsMW: gridfile.FlowsMW(c, g)}
		if physics == config.AC {
			if _, summary.ACFlowsMW, err = gridfile.SolveAC(g); err != nil {
				return usagef("%s: %w", path, err)
			}
		}
		if *export != "" {
			if err := exportGrid(c, *export); err != nil || *export == standardOutput {
				return err
			}
			fmt.Fprintf(prose(*asJSON), "Wrote %s.\n", *export)
		}
		if *asJSON {
			return printJSON(summary)
		}
		return printGrid(file, g, physics)
	}
	return cmd
}

// builtInGrid is a row of what `grid --json` prints when it is given no file.
type builtInGrid struct {
	Name   string `json:"name"`
	About  string `json:"about"`
	Credit string `json:"credit"`
}

func listGrids(asJSON bool) error {
	var list struct {
		Grids []builtInGrid `json:"grids"`
	}
	for _, b := range gridfile.BuiltIns {
		list.Grids = append(list.Grids, builtInGrid{b.Name, b.About, b.Credit})
	}
	if asJSON {
		return printJSON(list)
	}
	table := newTable(os.Stdout)
	for _, b := range list.Grids {
		fmt.Fprintf(table, "%s\t%s\n", b.Name, b.About)
	}
	fmt.Fprintln(table, "\nThese names work wherever a grid file does. `sazt grid FILE` checks a file, and `sazt grid NAME` gives a summary and the credit.")
	return table.Flush()
}

// countGenerators leaves out the units that stand for the ends of DC lines.
func countGenerators(c grid.Case) (count int) {
	for _, gen := range c.Generators {
		if !gen.DCTerminal {
			count++
		}
	}
	return count
}

func exportGrid(c grid.Case, path string) error {
	text, err := gridfile.Export(c)
	if err != nil {
		return err
	}
	if path == standardOutput {
		_, err = os.Stdout.Write(text)
		return err
	}
	return writeNewFile(path, text, 0o644)
}

// describePhysics says which physics an emulated plant would run the grid on, and
// returns each branch row's flow at the case's outputs, on AC if that has a solution.
func describePhysics(g *grid.Grid, asked config.Physics) (text string, flowsMW []float64) {
	if asked == config.DC {
		return "DC, as asked", gridfile.FlowsMW(g.Source, g)
	}
	solution, flowsMW, unsolved := gridfile.SolveAC(g)
	if unsolved != nil {
		flowsMW = gridfile.FlowsMW(g.Source, g)
	}
	switch obstacle := asked.ObstacleToAC(g, config.Emulated); {
	case obstacle != nil:
		return "DC, because " + obstacle.Error(), flowsMW
	case unsolved != nil:
		return "AC, though at the case's own outputs " + unsolved.Error(), flowsMW
	}
	at := func(pu float64) string {
		return fmt.Sprintf("%.3f pu at bus %d", pu, g.Buses[slices.Index(solution.VoltagePU, pu)].Number)
	}
	return fmt.Sprintf("AC, with losses of %.1f MW and voltages from %s to %s",
		solution.LossMW(), at(slices.Min(solution.VoltagePU)), at(slices.Max(solution.VoltagePU))), flowsMW
}

func printGrid(file gridfile.File, g *grid.Grid, asked config.Physics) error {
	c := g.Source
	var unrated, overloaded int
	physics, flowsMW := describePhysics(g, asked)
	for i, mw := range flowsMW {
		switch b := c.Branches[i]; {
		case b.OutOfService:
		case b.RateMW == 0:
			unrated++
		case math.Abs(mw) > b.RateMW:
			overloaded++
		}
	}
	lowMW, highMW := g.CapacityMW()
	table := newTable(os.Stdout)
	fmt.Fprintf(table, "Grid\t%s, on %g MVA, with reference bus %d\n", g.Name, g.BaseMVA, g.ReferenceBus)
	fmt.Fprintf(table, "Buses\t%d, %d in service\n", len(c.Buses), len(g.Buses))
	fmt.Fprintf(table, "Branches\t%d, %d in service; %d unrated, %d over their rating at the case's outputs\n", len(c.Branches), len(g.Branches), unrated, overloaded)
	fmt.Fprintf(table, "Generators\t%d, %d in service, making %.1f to %.1f MW\n", countGenerators(c), countGenerators(g.Case), lowMW, highMW)
	fmt.Fprintf(table, "Load\t%.1f MW, of which %.1f MW in shunts\n", g.TotalLoadMW, g.TotalShuntMW)
	fmt.Fprintf(table, "Endpoints\t%d for %d angles, with %d peer links\n", len(g.Meters), g.States, len(g.PeerLinks))
	fmt.Fprintf(table, "Physics\t%s\n", physics)
	fmt.Fprintf(table, "Runs live\t%s\n", describeLive(g, asked))
	for _, note := range file.Notes {
		fmt.Fprintf(table, "Assumed\t%s\n", note)
	}
	if file.Credit != "" {
		fmt.Fprintf(table, "Credit\t%s\n", file.Credit)
	}
	return table.Flush()
}

func gridFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("grid", "", "a MATPOWER case or a JSON grid `file`, or a built-in grid that sazt grid lists (default: ieee30)")
}

// loadGrid returns a grid that can run: the built-in one if path is empty.
func loadGrid(path string) (*grid.Grid, error) {
	g, err := config.ReadGrid(path)
	return g, usage(err)
}
