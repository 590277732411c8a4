package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/sazt/sazt/internal/version"
)

// manPageCommand is for packagers, so the help leaves it out.
func manPageCommand() *cobra.Command {
	return &cobra.Command{
		Use: "manpage", Short: "Print the manual page, sazt(1)", Args: cobra.NoArgs, Hidden: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := os.Stdout.WriteString(manPage(cmd.Root()))
			return err
		},
	}
}

// documented lists the commands that do something. The shells under completion have help of their own, which cobra writes.
func documented(root *cobra.Command) (commands []*cobra.Command) {
	for _, cmd := range everyCommand(root)[1:] {
		if cmd.Name() == "completion" || !cmd.HasSubCommands() && cmd.Parent().Name() != "completion" {
			commands = append(commands, cmd)
		}
	}
	return commands
}

// synopsis is a command with its operands.
func synopsis(cmd *cobra.Command) string {
	if cmd.HasSubCommands() {
		var names []string
		for _, child := range cmd.Commands() {
			names = append(names, child.Name())
		}
		return cmd.CommandPath() + " " + strings.Join(names, "|")
	}
	return cmd.Parent().CommandPath() + " " + cmd.Use
}

// eachFlag gives a command's flags as its help words them.
func eachFlag(cmd *cobra.Command, visit func(form, meaning string)) {
	cmd.Flags().VisitAll(func(f *pflag.Flag) {
		if f.Hidden || f.Name == "help" {
			return
		}
		value, meaning := pflag.UnquoteUsage(f)
		switch f.DefValue {
		case "", "0", "0s", "false", "[]":
		default:
			meaning += " (default: " + f.DefValue + ")"
		}
		if value != "" && f.NoOptDefVal != "" {
			value = "[" + value + "]"
		}
		visit(strings.TrimSpace("--"+f.Name+" "+value), meaning)
	})
}

var roffEscapes = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, `"`, `\(dq`, "\n.", "\n\\&.")

func roff(text string) string { return roffEscapes.Replace("\n" + text)[1:] }

func manPage(root *cobra.Command) string {
	var b strings.Builder
	verbatim := func(text string) { fmt.Fprintf(&b, ".PP\n.EX\n%s\n.EE\n", roff(text)) }
	paragraphs := func(text string) {
		for paragraph := range strings.SplitSeq(strings.TrimSpace(text), "\n\n") {
			if strings.HasPrefix(paragraph, " ") {
				verbatim(paragraph)
			} else if paragraph != "" {
				fmt.Fprintf(&b, ".PP\n%s\n", roff(paragraph))
			}
		}
	}
	fmt.Fprintf(&b, ".TH SAZT 1 \"\" \"sazt %s\" \"User Commands\"\n.nh\n.ad l\n.SH NAME\nsazt \\- %s\n", roff(version.String()), roff(root.Short))
	b.WriteString(".SH SYNOPSIS\n.B sazt\n.I command\n.RI [ flags ]\n.br\n.B sazt \\-\\-version\n.SH DESCRIPTION\n")
	paragraphs(root.Long)
	section := ""
	for _, cmd := range documented(root) {
		top := cmd
		for top.Parent() != root {
			top = top.Parent()
		}
		if top.GroupID != section {
			section = top.GroupID
			fmt.Fprintf(&b, ".SH %s COMMANDS\n", strings.ToUpper(section))
		}
		fmt.Fprintf(&b, ".SS \"%s\"\n%s.\n", roff(synopsis(cmd)), roff(cmd.Short))
		paragraphs(longHelp(cmd))
		eachFlag(cmd, func(form, meaning string) { fmt.Fprintf(&b, ".TP\n.B %s\n%s\n", roff(form), roff(meaning)) })
		if cmd.Example != "" {
			verbatim(cmd.Example)
		}
	}
	fmt.Fprintf(&b, ".SH EXIT STATUS\n0 for success, %d for a failure, and %d for wrong usage or configuration.\n.SH FILES\n", exitFailure, exitUsage)
	for _, file := range [][2]string{
		{".sazt", "The default state directory, with the secrets and the audit log."},
		{"/etc/sazt/sazt.yaml", "The configuration of the packaged service, sazt.service."},
		{"/var/lib/sazt", "That service's state directory."},
		{"/usr/share/doc/sazt", "The manual, which begins at README.md, and the examples."},
	} {
		fmt.Fprintf(&b, ".TP\n.I %s\n%s\n", roff(file[0]), roff(file[1]))
	}
	return b.String()
}

// longHelp is what a command's help says beyond its one line.
func longHelp(cmd *cobra.Command) string {
	if cmd.Name() == "completion" {
		return "`sazt completion SHELL --help` says how to install the script."
	}
	return cmd.Long
}
