package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/internal/site/addressmap"
	"github.com/sazt/sazt/internal/statedir"
)

func mapCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "map", Short: "List every register, topic, and address on IEC 104 and DNP3", Args: cobra.NoArgs,
		Long:    "Addresses count from 0, and 32-bit values have the high word first. No gateway needs to run.\nWithout --config or --grid, the map is that of the gateway running in the state directory, or else the built-in grid's.",
		Example: "  sazt map --csv > map.csv",
	}
	s, stateDir := newFileSettings(cmd).withPhysics(), stateDirFlag(cmd)
	asJSON := jsonFlag(cmd)
	asCSV := cmd.Flags().Bool("csv", false, "print CSV")
	cmd.RunE = func(*cobra.Command, []string) error {
		m, err := findMap(s, *stateDir)
		if err != nil {
			return err
		}
		switch {
		case *asJSON && *asCSV:
			return usagef("choose one of --json and --csv")
		case *asJSON:
			return printJSON(m)
		case *asCSV:
			return printMapCSV(m)
		}
		return printMapTable(m)
	}
	return cmd
}

// findMap prefers what the flags name, and then the map of a running gateway.
func findMap(s *settings, stateDir string) (m addressmap.Map, err error) {
	if _, err := os.Stat(filepath.Join(stateDir, statedir.EndpointsFile)); err == nil && s.file == "" && *s.gridFile == "" && s.physics == "" {
		if err := statedir.ReadJSON(filepath.Join(stateDir, statedir.MapFile), &m); err != nil {
			return m, usagef("the gateway in %s does not tell its map (%w); name its configuration with --config, or its grid with --grid", stateDir, err)
		}
		return m, nil
	}
	if _, err := s.load(); err != nil {
		return m, err
	}
	return addressmap.Of(s.setup.Site), nil
}

func printMapCSV(m addressmap.Map) error {
	rows := [][]string{{"side", "protocol", "device", "unit", "unit_id", "table", "address", "type", "topic", "access", "holds"}}
	for _, r := range m.Registers {
		rows = append(rows, []string{r.Side, "modbus", r.Device, r.Unit, strconv.Itoa(int(r.UnitID)), string(r.Table), strconv.Itoa(r.Address), r.Type, "", "", r.Holds})
	}
	for _, t := range m.Topics {
		rows = append(rows, []string{t.Side, "mqtt", "", t.Unit, "", "", "", "json", t.Topic, t.Access, t.Holds})
	}
	for _, o := range m.Objects {
		rows = append(rows, []string{
			o.Side, string(o.Protocol), o.Device, o.Unit, strconv.Itoa(int(o.Station)), o.Table, strconv.Itoa(int(o.Address)), string(o.Type), "", "", o.Holds,
		})
	}
	return report.CSV("", rows[0], slices.Values(rows[1:])).Write(os.Stdout)
}

func printMapTable(m addressmap.Map) error {
	table := newTable(os.Stdout)
	fmt.Fprintln(table, "SIDE\tDEVICE\tUNIT\tUNIT ID\tTABLE\tADDRESS\tTYPE\tHOLDS")
	for _, r := range m.Registers {
		fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%s\t%d\t%s\t%s\n", r.Side, r.Device, r.Unit, r.UnitID, r.Table, r.Address, r.Type, r.Holds)
	}
	fmt.Fprintln(table, "\nSIDE\tTOPIC\tACCESS\tHOLDS")
	for _, t := range m.Topics {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", t.Side, t.Topic, t.Access, t.Holds)
	}
	fmt.Fprintln(table, "\nSIDE\tPROTOCOL\tDEVICE\tUNIT\tSTATION\tTABLE\tADDRESS\tTYPE\tHOLDS")
	for _, o := range m.Objects {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%d\t%s\t%d\t%s\t%s\n", o.Side, o.Protocol, cmp.Or(o.Device, "-"), o.Unit, o.Station, o.Table, o.Address, o.Type, o.Holds)
	}
	return table.Flush()
}
