package config

import (
	"bytes"
	_ "embed"
	"encoding/csv"
	"encoding/json"
	"fmt"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
)

//go:embed starter.yaml
var starter string

// Starter returns a configuration for a plant of the user's own. It names the
// grid's file, which is empty for the built-in grid, and the point list's.
func Starter(gridFile, pointsFile string) []byte {
	quoted := func(text string) []byte {
		data, _ := json.Marshal(text) // YAML reads a JSON string as it is.
		return data
	}
	return fmt.Appendf(nil, starter, quoted(gridFile), quoted(pointsFile))
}

var meanings = map[site.Kind]string{
	site.Flow:       "MW into the branch at its first bus",
	site.Injection:  "MW of generation less load at the bus",
	site.Reactive:   "Mvar into the branch at its first bus",
	site.Voltage:    "the bus's voltage in per unit",
	site.Generation: "MW that the generator makes",
	site.Setpoint:   "MW that the generator is told to make",
	site.Contact:    "1 while the breaker is closed",
	site.Switching:  "written to open or close the breaker; leave blank unless clients may switch it",
	site.Demand:     "MW of total load; worked out if left blank",
	site.Forecast:   "MW of coming load; the demand if left blank",
	site.Frequency:  "Hz",
}

// PointList returns a points_file with a blank row for everything that a device may hold on a grid.
func PointList(g *grid.Grid) ([]byte, error) {
	header := []string{pointColumn, "address", "table", "type", "order", "scale", "bit", "invert", "ioa", "index", "comment"}
	rows := [][]string{header}
	for _, n := range site.Names(g) {
		if g.AC || !n.Kind.NeedsAC() {
			row := make([]string, len(header))
			row[0], row[len(row)-1] = n.Name, meanings[n.Kind]
			rows = append(rows, row)
		}
	}
	var text bytes.Buffer
	err := csv.NewWriter(&text).WriteAll(rows)
	return text.Bytes(), err
}
