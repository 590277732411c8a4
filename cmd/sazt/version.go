package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/version"
)

type build struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func thisBuild() build {
	return build{version.String(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
}

func (b build) String() string { return "sazt " + b.Version + " " + b.Go + " " + b.Platform }

func versionCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "version", Short: "Print the version", Args: cobra.NoArgs, Example: "  sazt version"}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		if *asJSON {
			return printJSON(thisBuild())
		}
		fmt.Println(thisBuild())
		return nil
	}
	return cmd
}

// versionFlag declares the flag itself, since cobra's own would also take -v, which looks like --verbose.
func versionFlag(root *cobra.Command) {
	root.Version = thisBuild().String()
	root.SetVersionTemplate("{{.Version}}\n")
	root.Flags().Bool("version", false, "print the version")
}
