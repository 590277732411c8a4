package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/sazt/sazt/internal/audit/console"
)

func stateDirFlag(cmd *cobra.Command) *string {
	return cmd.Flags().String("state-dir", ".sazt", "the gateway's state directory")
}

func jsonFlag(cmd *cobra.Command) *bool {
	return cmd.Flags().Bool("json", false, "print JSON alone on standard output")
}

func printJSON[T any](value T) error {
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// prose is where text for people goes, so that it never mixes with JSON.
func prose(asJSON bool) io.Writer {
	if asJSON {
		return os.Stderr
	}
	return os.Stdout
}

func newTable(w io.Writer) *tabwriter.Writer { return tabwriter.NewWriter(w, 0, 0, 2, ' ', 0) }

// optional formats a value that may be absent.
func optional(format string, value *float64) string {
	if value == nil {
		return "-"
	}
	return fmt.Sprintf(format, *value)
}

// consoleLevel is that of every logger of the process. --verbose lowers it before any is used.
var consoleLevel = zap.NewAtomicLevel()

// verboseFlag is for the commands that keep a console.
func verboseFlag(cmd *cobra.Command) {
	verbose := cmd.Flags().Bool("verbose", false, "print every change of a mode or an alarm, instead of a line for each incident")
	cmd.PreRun = func(*cobra.Command, []string) {
		if *verbose {
			consoleLevel.SetLevel(zap.DebugLevel)
		}
	}
}

// terminal takes the lines of every logger of the process.
var terminal = console.NewTerminal(os.Stderr)

// newLogger prints one readable line an event on standard error.
func newLogger() *zap.Logger {
	encoder := zapcore.NewConsoleEncoder(zapcore.EncoderConfig{
		TimeKey: "time", MessageKey: "message", EncodeTime: zapcore.TimeEncoderOfLayout("15:04:05"),
		EncodeDuration: zapcore.StringDurationEncoder, ConsoleSeparator: "  ",
	})
	return zap.New(zapcore.NewCore(encoder, zapcore.AddSync(terminal), consoleLevel))
}

// program is how to run sazt again, for lines that are meant to be pasted.
func program() string {
	if strings.Contains(os.Args[0], "go-build") {
		return "go run ./cmd/sazt"
	}
	return os.Args[0]
}
