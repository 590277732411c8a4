package config

import (
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/text/csvtable"
)

// pointColumn is the column of a points_file that has each point's name.
const pointColumn = "point"

// loadPointsFiles adds the rows of each device's points_file to its points.
func (c *Config) loadPointsFiles(dir string) error {
	for _, name := range slices.Sorted(maps.Keys(c.Devices)) {
		d := c.Devices[name]
		if d.PointsFile == "" {
			continue
		}
		if !filepath.IsAbs(d.PointsFile) {
			d.PointsFile = filepath.Join(dir, d.PointsFile)
		}
		table, err := csvtable.Read[Point](d.PointsFile, pointColumn)
		if err != nil {
			return c.source.Errorf("devices."+name+".points_file", "%v", err)
		}
		if d.Points == nil {
			d.Points = map[string]Point{}
		}
		var halfFilled []csvtable.Place
		for _, row := range table.Rows {
			p, key := row.Value, strings.ToLower(row.Name)
			if p.Address == nil && p.Sum == nil && p.IOA == nil && p.Index == nil && p.Topic == "" && p.StateTopic == "" {
				if !reflect.ValueOf(p).IsZero() {
					halfFilled = append(halfFilled, row.Place)
				}
				continue // The point is listed, but not wired.
			}
			p.row = row.Place
			if earlier, twice := d.Points[key]; twice {
				return row.Errorf("%.70s is set twice, here and as %s; remove one", key, Place{earlier, c.source, name, key, ""})
			}
			d.Points[key] = p
		}
		if halfFilled != nil {
			table.Warnings = append(table.Warnings, halfFilled[0].Errorf("this row has keys but no address, topic, ioa or index, so its point is not wired; the file has %d such", len(halfFilled)))
		}
		c.Devices[name], c.fileWarnings = d, append(c.fileWarnings, table.Warnings...)
	}
	return nil
}
