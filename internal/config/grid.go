package config

import (
	"fmt"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/gridfile"
	"github.com/sazt/sazt/internal/site/field"
)

// ReadGrid returns a grid that can run: that of a file or a built-in name, or the default if path is empty.
func ReadGrid(path string) (*grid.Grid, error) {
	if _, builtIn := gridfile.FindBuiltIn(path, path); path == "" || builtIn && path == gridfile.DefaultName {
		return grid.IEEE30(), nil
	}
	c, err := gridfile.Read(path)
	if err != nil {
		return nil, err
	}
	if err := field.CheckLive(c); err != nil {
		return nil, fmt.Errorf("%s: %w; `sazt grid` can still check it", path, err)
	}
	g, err := gridfile.Build(c)
	if err == nil {
		err = g.CheckSupply()
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return g, nil
}
