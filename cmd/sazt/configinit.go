package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/power/gridfile"
)

// pointListFile is the point list that `config init` writes beside the configuration.
const pointListFile = "points.csv"

func configInitCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "init [FILE]", Short: "Write a commented file: sazt.yaml, or - for standard output", Args: cobra.MaximumNArgs(1),
		Example: "  sazt config init\n  sazt config init --plant none --grid case118.m",
	}
	plant, gridFile := config.Emulated, gridFlag(cmd)
	cmd.Flags().Func("plant", "`none` for a plant of your own, which also writes "+pointListFile+" to fill in (default emulated)",
		func(name string) error { return plant.UnmarshalText([]byte(name)) })
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		path := append(args, "sazt.yaml")[0]
		switch {
		case plant == config.NoPlant && path == standardOutput:
			return usagef("--plant none writes two files; name the configuration's, and %s goes beside it", pointListFile)
		case plant == config.NoPlant:
			return initOwnPlant(path, *gridFile)
		case *gridFile != "":
			return usagef("--grid goes with --plant none; for an emulated plant, set the key grid in the file that is written without it")
		case path == standardOutput:
			_, err := os.Stdout.WriteString(config.Template)
			return err
		}
		if err := writeNewFile(path, []byte(config.Template), 0o600); err != nil {
			return err
		}
		fmt.Printf("Wrote %s. Use it with: %s up --config %[1]s\n", path, program())
		return nil
	}
	return cmd
}

// initOwnPlant writes both files, or neither.
func initOwnPlant(path, gridFile string) error {
	g, err := loadGrid(gridFile)
	if err != nil {
		return err
	}
	g, _, err = config.Physics("").Apply(g, config.NoPlant)
	if err != nil {
		return err
	}
	list, err := config.PointList(g)
	if err != nil {
		return err
	}
	listPath := filepath.Join(filepath.Dir(path), pointListFile)
	if _, builtIn := gridfile.FindBuiltIn(gridFile, gridFile); !builtIn {
		gridFile = seenFrom(filepath.Dir(path), gridFile)
	}
	if err := writeNewFile(path, config.Starter(gridFile, pointListFile), 0o600); err != nil {
		return err
	}
	if err := writeNewFile(listPath, list, 0o644); err != nil {
		_ = os.Remove(path) // It is of no use without its list.
		return err
	}
	fmt.Printf("Wrote %s and %s. Put your device's address in the first, and each point's address in the second. Then run:\n\n  %s config check %[1]s --probe\n",
		path, listPath, program())
	return nil
}

// seenFrom returns a path that leads to file from dir: a relative one if file is within dir.
func seenFrom(dir, file string) string {
	absoluteDir, errDir := filepath.Abs(dir)
	absolute, err := filepath.Abs(file)
	if file == "" || errDir != nil || err != nil {
		return file
	}
	if relative, err := filepath.Rel(absoluteDir, absolute); err == nil && filepath.IsLocal(relative) {
		return filepath.ToSlash(relative)
	}
	return absolute
}

// writeNewFile never replaces a file.
func writeNewFile(path string, data []byte, perm os.FileMode) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, perm)
	if errors.Is(err, os.ErrExist) {
		return usagef("%s exists, and was left alone; name another file", path)
	} else if err != nil {
		return err
	}
	_, err = f.Write(data)
	return errors.Join(err, f.Close())
}
