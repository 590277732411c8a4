package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/version"
)

func versionCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "version", Short: "Print the version", Args: cobra.NoArgs, Example: "  sazt version"}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		build := struct {
			Version  string `json:"version"`
			Go       string `json:"go"`
			Platform string `json:"platform"`
		}{version.String(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
		if *asJSON {
			return printJSON(build)
		}
		fmt.Println("sazt", build.Version, build.Go, build.Platform)
		return nil
	}
	return cmd
}
