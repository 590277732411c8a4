package main

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/api"
)

func modeCommand() *cobra.Command {
	return group("mode", "Override a unit's mode", modeSetCommand(), modeClearCommand())
}

func modeSetCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "set UNIT MODE", Short: "Pin a unit to a mode, and return once it is enforced", Args: operands("UNIT", "MODE"),
		Long:    "A meter takes full, guarded, observation-only or isolated.\nA generator takes full, guarded, safe-local or isolated.",
		Example: `  sazt mode set gen-2 guarded --for 5m --reason "firmware check"`,
	}
	stateDir, asJSON := stateDirFlag(cmd), jsonFlag(cmd)
	lasting := cmd.Flags().Duration("for", api.DefaultOverride, "how long the override lasts")
	reason := cmd.Flags().String("reason", "", "why, for the audit log")
	force := cmd.Flags().Bool("force", false, "set it even if it breaks a hard condition")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *lasting <= 0 {
			return usagef("--for must be above 0, such as 10m")
		}
		return changeMode(*stateDir, *asJSON, func(client *api.Client) (api.OverrideResult, error) {
			return client.SetOverride(cmd.Context(), args[0], api.OverrideRequest{Mode: args[1], DurationS: lasting.Seconds(), Reason: *reason, Force: *force})
		})
	}
	return cmd
}

func modeClearCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "clear UNIT", Short: "Give a unit back to the policy", Args: operands("UNIT"), Example: "  sazt mode clear gen-2"}
	stateDir, asJSON := stateDirFlag(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return changeMode(*stateDir, *asJSON, func(client *api.Client) (api.OverrideResult, error) {
			return client.ClearOverride(cmd.Context(), args[0])
		})
	}
	return cmd
}

func changeMode(stateDir string, asJSON bool, change func(*api.Client) (api.OverrideResult, error)) error {
	client, err := api.Dial(stateDir)
	if err != nil {
		return err
	}
	result, err := change(client)
	if refused, ok := errors.AsType[*api.Error](err); ok && (refused.Code == http.StatusBadRequest || refused.Code == http.StatusNotFound) {
		return usage(err)
	}
	switch {
	case err != nil:
		return err
	case asJSON:
		return printJSON(result)
	}
	fmt.Printf("%s is %s, from rules version %d\n", result.Unit, result.Mode, result.RulesVersion)
	if result.Consequence == nil {
		return nil
	}
	for _, broken := range result.Consequence.Violations {
		fmt.Printf("forced past a hard condition: %s (%s)\n", broken.Cause, broken.Code)
	}
	return nil
}
