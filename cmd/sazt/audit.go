package main

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
	"github.com/sazt/sazt/internal/text/strictyaml"
)

func auditCommand() *cobra.Command {
	return group("audit", "Read and check the audit log; no gateway needs to run", auditShowCommand(), auditVerifyCommand(), auditReplayCommand(), auditReportCommand())
}

func auditShowCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use: "show", Short: "Print the log, one JSON object a line", Args: cobra.NoArgs,
		Example: "  sazt audit show --kind command --unit gen-2 --last 10",
	}
	stateDir := stateDirFlag(cmd)
	cmd.Flags().Bool("json", true, "print JSON alone on standard output, as this command always does")
	kindName := cmd.Flags().String("kind", "", "only records of this kind, such as decision, command or refusal")
	unit := cmd.Flags().String("unit", "", "only records about this unit, decisions that weighed it included")
	last := cmd.Flags().Uint("last", 0, "only the last `N` that match")
	cmd.RunE = func(*cobra.Command, []string) error {
		var kind audit.Kind
		if *kindName != "" {
			if err := strictyaml.Choose(&kind, []byte(*kindName), audit.Kinds...); err != nil {
				return usagef("--kind: %w", err)
			}
		}
		mention := fmt.Appendf(nil, `"unit":%q`, *unit)
		return showAudit(*stateDir, int(*last), func(r audit.Record) bool {
			return (kind == "" || r.Kind == kind) && (*unit == "" || bytes.Contains(r.Line, mention))
		})
	}
	return cmd
}

func showAudit(stateDir string, last int, matches func(audit.Record) bool) error {
	out := bufio.NewWriter(os.Stdout)
	var (
		held   [][]byte
		damage error
	)
	for r, err := range audit.Records(stateDir) {
		switch {
		case errors.Is(err, audit.ErrTorn):
		case err != nil:
			damage = err
		case !matches(r):
		case last == 0:
			fmt.Fprintf(out, "%s\n", r.Line)
		default:
			held = append(held[max(len(held)+1-last, 0):], r.Line)
		}
	}
	for _, line := range held {
		fmt.Fprintf(out, "%s\n", line)
	}
	return errors.Join(out.Flush(), damage)
}

func auditVerifyCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "verify", Short: "Check the log's hash chain", Args: cobra.NoArgs, Example: "  sazt audit verify"}
	stateDir, asJSON := stateDirFlag(cmd), jsonFlag(cmd)
	pinned := cmd.Flags().String("head", "", "a `hash` kept elsewhere, which must still be in the log")
	cmd.RunE = func(*cobra.Command, []string) error {
		if hash, err := hex.DecodeString(*pinned); *pinned != "" && (err != nil || len(hash) != sha256.Size) {
			return usagef("--head must be a record's hash: 64 hex digits")
		}
		v, err := audit.Verify(*stateDir, strings.ToLower(*pinned))
		if err == nil && *asJSON {
			err = printJSON(v)
		}
		switch {
		case err != nil:
			return err
		case !v.OK:
			return fmt.Errorf("record %d was %s: %s", v.BadSeq, v.Fault, journal.Printable(v.Detail))
		case !*asJSON:
			fmt.Printf("The chain is whole: %d records, from %d to %d.\nHead: %s\n", v.Records, v.FirstSeq, v.Head.Seq, v.Head.Hash)
		}
		if v.TornTail {
			fmt.Fprintln(os.Stderr, "The last line is incomplete: it is being written, or the next start will set it aside.")
		}
		return nil
	}
	return cmd
}

func auditReplayCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "replay", Short: "Decide each logged epoch and each verdict of the shield again, and report any difference", Args: cobra.NoArgs, Example: "  sazt audit replay"}
	stateDir, asJSON := stateDirFlag(cmd), jsonFlag(cmd)
	cmd.RunE = func(*cobra.Command, []string) error {
		replay, err := record.ReplayLog(*stateDir)
		if err == nil && *asJSON {
			err = printJSON(replay)
		}
		if err != nil {
			return err
		}
		for _, d := range replay.Differences {
			place := fmt.Sprint("record ", d.Seq)
			if d.Epoch > 0 {
				place += fmt.Sprint(", epoch ", d.Epoch)
			}
			fmt.Fprintln(prose(*asJSON), journal.Printable(fmt.Sprintf("%s: %s was logged as %s, and comes out as %s",
				place, d.Field, cmp.Or(d.Logged, "absent"), cmp.Or(d.Replayed, "absent"))))
		}
		if replay.Unreached > 0 {
			fmt.Fprintln(os.Stderr, "Abridged epochs before the log's first whole one, which cannot be decided again:", replay.Unreached)
		}
		if replay.Unshielded > 0 {
			fmt.Fprintln(os.Stderr, "Clients' commands that were forwarded while the shield was off:", replay.Unshielded)
		}
		replayed := fmt.Sprint(replay.Epochs, " epochs")
		if replay.Verdicts > 0 {
			replayed += fmt.Sprintf(" and %d verdicts of the shield", replay.Verdicts)
		}
		if replay.Different > 0 {
			return fmt.Errorf("%d of %s differ from the log", replay.Different, replayed)
		}
		fmt.Fprintf(prose(*asJSON), "All %s come out as logged.\n", replayed)
		return nil
	}
	return cmd
}
