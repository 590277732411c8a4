package main

import (
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/text/refpage"
)

func TestEveryCommandHasAGroup(t *testing.T) {
	for _, cmd := range rootCommand().Commands() {
		if cmd.GroupID == "" && !cmd.Hidden {
			t.Errorf("%s is in none of helpGroups", cmd.Name())
		}
	}
}

func TestEveryOperandIsCompleted(t *testing.T) {
	operand := regexp.MustCompile(`^\S+ \[?[A-Z]`)
	for _, cmd := range everyCommand(rootCommand()) {
		if operand.MatchString(cmd.Use) && cmd.ValidArgs == nil && operandChoices[shortPath(cmd)] == nil {
			t.Errorf("%s has no entry in operandChoices", cmd.CommandPath())
		}
	}
}

func TestReferenceCommands(t *testing.T) {
	root := rootCommand()
	var page strings.Builder
	fmt.Fprintf(&page, "# Commands\n\n`sazt COMMAND --help` and `man sazt` say the same. sazt exits with %d after a failure, and with %d for wrong usage or configuration.\n\n", exitFailure, exitUsage)
	for _, cmd := range documented(root) {
		fmt.Fprintf(&page, "## %s\n\n%s.\n\n", cmd.CommandPath(), cmd.Short)
		if synopsis(cmd) != cmd.CommandPath() {
			fmt.Fprintf(&page, "Usage: `%s`\n\n", synopsis(cmd))
		}
		for paragraph := range strings.SplitSeq(longHelp(cmd), "\n\n") {
			if strings.HasPrefix(paragraph, " ") {
				paragraph = "```text\n" + paragraph + "\n```"
			}
			if paragraph != "" {
				page.WriteString(paragraph + "\n\n")
			}
		}
		rows := [][]string{{"Flag", "Meaning"}}
		eachFlag(cmd, func(form, meaning string) { rows = append(rows, []string{refpage.Code(form), meaning}) })
		if len(rows) > 1 {
			page.WriteString(refpage.Table(rows...))
		}
		if cmd.Example != "" {
			fmt.Fprintf(&page, "```sh\n%s\n```\n\n", strings.ReplaceAll(strings.TrimSpace(cmd.Example), "\n  ", "\n"))
		}
	}
	refpage.Check(t, "commands.md", page.String())
}

func TestManReadsThePageWithoutAWarning(t *testing.T) {
	root := rootCommand()
	man := exec.Command(testbed.Program(t, "man"), "--warnings", "--encoding", "ascii", "--local-file", "-")
	var warnings strings.Builder
	man.Stdin, man.Stderr, man.Env = strings.NewReader(manPage(root)), &warnings, append(man.Environ(), "MANWIDTH=80", "LC_ALL=C.UTF-8")
	out, err := man.Output()
	if err != nil || warnings.Len() > 0 {
		t.Fatalf("%v\n%s", err, &warnings)
	}
	lines := strings.Split(string(out), "\n")
	for _, cmd := range documented(root) {
		if !slices.Contains(lines, "   "+synopsis(cmd)) {
			t.Errorf("no heading for %s", synopsis(cmd))
		}
	}
}
