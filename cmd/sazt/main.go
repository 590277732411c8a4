// Command sazt is a hardware-in-the-loop gateway for Safety-Aware Zero Trust.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/audit/journal"
)

// The exit statuses other than success.
const (
	exitFailure = 1
	exitUsage   = 2
)

// usageError marks wrong usage or configuration.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usage(err error) error {
	if err == nil {
		return nil
	}
	return usageError{err}
}

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() { os.Exit(run()) }

func run() int {
	// Go ends a panic or a fatal error with status 2, which here means wrong usage and
	// tells a supervisor that no restart will help. This ends them with SIGABRT instead.
	debug.SetTraceback("crash")

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal ends the process at once.

	// Whatever fails before a command starts to run is wrong usage.
	started := false
	root := rootCommand()
	root.PersistentPreRun = func(*cobra.Command, []string) { started = true }

	cmd, err := root.ExecuteContextC(ctx)
	terminal.Flush()
	switch {
	case err == nil, ctx.Err() != nil && errors.Is(err, context.Canceled):
		return 0
	case !started:
		err = usagef("%w; see `%s --help`", err, cmd.CommandPath())
	}
	fmt.Fprintln(os.Stderr, "sazt:", journal.Printable(err.Error()))
	if _, ok := errors.AsType[usageError](err); ok {
		return exitUsage
	}
	return exitFailure
}

func rootCommand() *cobra.Command {
	root := group("sazt", "A hardware-in-the-loop gateway for Safety-Aware Zero Trust",
		upCommand(), plantCommand(), scenarioCommand(), labCommand(), exerciseCommand(), gatewayCommand(), statusCommand(), modeCommand(), breakerCommand(), mapCommand(), auditCommand(),
		campaignCommand(), measureCommand(), drillCommand(), configCommand(), commissionCommand(), gridCommand(), certsCommand(), engineCommand(), natsCommand(), healthCommand(), versionCommand(), manPageCommand())
	root.Long = "sazt stands between a power grid's devices and the programs that read and command them.\n" +
		"It trusts each meter and generator only as far as the evidence and the grid's safety allow.\n" +
		"It is made for testbeds, and is not a certified safety system."
	root.Example = "  sazt up"
	root.SilenceErrors, root.SilenceUsage = true, true
	versionFlag(root)
	groupHelp(root)
	addCompletions(root)
	return root
}

// group is a command that only holds others.
func group(name, short string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: name, Short: short, SuggestionsMinimumDistance: 2,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			if similar := cmd.SuggestionsFor(args[0]); len(similar) > 0 {
				return fmt.Errorf("unknown command %q (did you mean %s?)", args[0], similar[0])
			}
			return fmt.Errorf("unknown command %q", args[0])
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(children...)
	return cmd
}

// operands requires one argument for each name.
func operands(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return fmt.Errorf("%s is missing", names[len(args)])
		case len(args) > len(names):
			return fmt.Errorf("%q is one argument too many", args[len(names)])
		}
		return nil
	}
}
