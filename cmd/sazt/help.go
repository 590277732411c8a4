package main

import (
	"slices"

	"github.com/spf13/cobra"
)

// helpGroups has every command of the first level, in the order of the help.
var helpGroups = []struct {
	title    string
	commands []string
}{
	{"Running", []string{"up", "gateway", "plant"}},
	{"Operating", []string{"status", "mode", "breaker", "audit", "health"}},
	{"Setup", []string{"config", "grid", "map", "commission", "certs"}},
	{"Teaching", []string{"scenario", "lab", "exercise"}},
	{"Research", []string{"campaign", "measure", "drill"}},
	{"Cluster", []string{"engine", "nats"}},
	{"Other", []string{"version", "completion", "help"}},
}

// groupHelp sorts the root's commands into their groups. Commands under those keep the order in which they were added.
func groupHelp(root *cobra.Command) {
	cobra.EnableCommandSorting = false
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, g := range helpGroups {
		root.AddGroup(&cobra.Group{ID: g.title, Title: g.title + " Commands:"})
		for _, name := range g.commands {
			if i := slices.IndexFunc(root.Commands(), func(c *cobra.Command) bool { return c.Name() == name }); i >= 0 {
				cmd := root.Commands()[i]
				cmd.GroupID = g.title
				root.RemoveCommand(cmd)
				root.AddCommand(cmd)
			}
		}
	}
}

// everyCommand lists cmd and those under it that the help shows, each before its own.
func everyCommand(cmd *cobra.Command) []*cobra.Command {
	all := []*cobra.Command{cmd}
	for _, child := range cmd.Commands() {
		if child.IsAvailableCommand() {
			all = append(all, everyCommand(child)...)
		}
	}
	return all
}
