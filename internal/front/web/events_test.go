package web_test

import (
	"bufio"
	"encoding/json"
	"io"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/trust/pki"
)

func (c client) events(query string) *bufio.Reader {
	c.t.Helper()
	code, _, body := c.open("GET /api/events"+query, "")
	if code != 200 {
		c.t.Fatalf("the stream gave %d", code)
	}
	return bufio.NewReader(body)
}

// readUntil returns the lines before the first that holds text, and that line.
func readUntil(t *testing.T, stream *bufio.Reader, text string) (before, line string) {
	t.Helper()
	for {
		line, err := stream.ReadString('\n')
		if testbed.Must(t, err); strings.Contains(line, text) {
			return before, line
		}
		before += line
	}
}

func TestStreamKeepsToItsUnitsAndEndsAtRevocation(t *testing.T) {
	t.Parallel()
	bed := startSecure(t, testbed.Held())
	bed.Pin("gen-5", "guarded")
	bed.Pin("flow-1-2", "isolated")
	screen := withCertificate(t, bed, "screen", "monitor", "flow-1-2")
	if _, line := readUntil(t, screen.events("?brief"), `"units"`); !strings.Contains(line, `"flow-1-2"`) || strings.Contains(line, `"gen-5":{"kind"`) || strings.Contains(line, "flow_mw") {
		t.Errorf("the brief stream shows too much: %s", line)
	}
	stream := screen.events("")
	readUntil(t, stream, `"grid"`)
	before, line := readUntil(t, stream, `"units"`)
	var status api.Status
	testbed.Must(t, json.Unmarshal([]byte(strings.TrimPrefix(line, "data: ")), &status))
	if len(status.Units) != 1 || status.Units["flow-1-2"].ValueMW != nil || strings.Contains(before, "flows_mw") || status.Branches != nil || status.Buses != nil {
		t.Errorf("the stream shows too much: %s%s", before, line)
	}
	if before, _ := readUntil(t, stream, `"kind":"override","unit":"flow-1-2"`); strings.Contains(before, `"unit":"gen-5"`) {
		t.Errorf("the stream tells of another unit: %s", before)
	}
	_, err := pki.In(bed.Dir).Revoke("screen")
	testbed.Must(t, err)
	_, err = io.Copy(io.Discard, stream)
	testbed.Must(t, err)
}

func TestStreamThatFallsBehindIsToldAndHoldsNothingUp(t *testing.T) {
	t.Parallel()
	s := serveStub(t, grid.IEEE30())
	stream := withToken(t, s.HTTP, s.token).events("")
	readUntil(t, stream, "event: status")
	for range 50_000 {
		s.journal.Refuse(journal.Refusal{Detail: "one of many"})
	}
	readUntil(t, stream, `"kind":"lost"`)
}
