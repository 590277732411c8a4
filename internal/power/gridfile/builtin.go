package gridfile

import (
	_ "embed"
	"os"
	"slices"

	"github.com/sazt/sazt/internal/power/grid"
)

//go:embed builtin/pglib_opf_case200_activ.m
var illinois200 []byte

// DefaultName is that of the grid on which sazt runs unless it is given another.
const DefaultName = "ieee30"

// BuiltIn is a grid inside the binary, whose Name does for the path of a file.
type BuiltIn struct {
	Name, About, Credit string
	load                func() (File, error)
}

// BuiltIns lists them, the default first.
var BuiltIns = []BuiltIn{
	{
		DefaultName, "The IEEE 30-bus system, which is the default", "The IEEE 30-bus case, as MATPOWER distributes it",
		func() (File, error) { return File{Case: grid.IEEE30().Source}, nil },
	},
	{
		"illinois200", "A synthetic 200-bus grid in central Illinois, with ratings and costs",
		"(c) 2017 A.B. Birchfield, T. Xu, K.M. Gegner, K.S. Shetye, and T.J. Overbye; unchanged from the IEEE PES Power Grid Library v23.07, " +
			"https://github.com/power-grid-lib/pglib-opf, under https://creativecommons.org/licenses/by/4.0/",
		func() (File, error) { return parse(illinois200) },
	},
}

// FindBuiltIn returns the grid of this name, unless there is a file at path, which is where the name leads as a path.
func FindBuiltIn(name, path string) (BuiltIn, bool) {
	i := slices.IndexFunc(BuiltIns, func(b BuiltIn) bool { return b.Name == name })
	if i < 0 {
		return BuiltIn{}, false
	}
	info, err := os.Stat(path)
	return BuiltIns[i], err != nil || info.IsDir()
}

func builtInNames() (names []string) {
	for _, b := range BuiltIns {
		names = append(names, b.Name)
	}
	return names
}
