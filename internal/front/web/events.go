package web

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/trust/identity"
)

const (
	// maxStreams is the most event streams, which leaves most connections free for overrides.
	maxStreams     = 64
	streamInterval = 300 * time.Millisecond
	// A brief stream of a grid with more than largeUnits takes its turns at largeInterval.
	largeUnits    = 1000
	largeInterval = time.Second
)

// hello opens each stream.
type hello struct {
	Client string        `json:"client"`
	Role   identity.Role `json:"role"`
	// Bench says that this client may use /api/bench/.
	Bench bool      `json:"bench"`
	Grid  grid.Case `json:"grid"`
	// BranchIDs has the name under which the status holds each of the grid's branches.
	BranchIDs []string `json:"branch_ids"`
	// MeterBranches has the index of each meter's branch, or -1 for a meter at a bus.
	MeterBranches []int `json:"meter_branches"`
}

// estimate is what the last epoch made of the grid.
type estimate struct {
	Epoch uint64 `json:"epoch"`
	// FlowsMW has an entry for each branch, or is absent if there has been no valid estimate.
	FlowsMW []float64 `json:"flows_mw,omitzero"`
	// Accepted is false if the flows are those of an earlier epoch.
	Accepted    bool             `json:"accepted"`
	FailedGate  engine.Condition `json:"failed_gate,omitzero"`
	RatingScale float64          `json:"rating_scale"`
}

// stream is one client's place in the events.
type stream struct {
	*Server
	by           *identity.Ticket
	out          bytes.Buffer
	place, epoch uint64
	begun        bool
	// brief is nil in a stream that sends the whole status at each turn.
	brief *brief
}

// serveEvents reads the present state at each turn, so a slow client skips states and queues nothing.
func (s *Server) serveEvents(w http.ResponseWriter, r *http.Request, by *identity.Ticket) *api.Error {
	defer s.streams.Add(-1)
	if s.streams.Add(1) > maxStreams {
		return failure(http.StatusServiceUnavailable, "%d event streams are open; close a page", maxStreams)
	}
	w.Header().Set("Content-Type", "text/event-stream")
	w.Header().Set("X-Accel-Buffering", "no")
	if r.Method == http.MethodHead {
		return nil
	}
	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	defer context.AfterFunc(s.closing, cancel)()
	control, st, interval := http.NewResponseController(w), stream{Server: s, by: by}, streamInterval
	out, flush := io.Writer(w), func() error { return nil }
	if r.URL.Query().Has("brief") {
		if st.brief = (&brief{}); len(s.o.Grid.Meters)+len(s.o.Grid.Generators) > largeUnits {
			interval = largeInterval
		}
		if strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
			w.Header().Set("Content-Encoding", "gzip")
			packed, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // The level is valid.
			defer packed.Close()
			out, flush = packed, packed.Flush
		}
	}
	tick := time.NewTicker(interval)
	defer tick.Stop()
	for ctx.Err() == nil {
		st.compose()
		_ = control.SetWriteDeadline(time.Now().Add(timeout))
		_, err := st.out.WriteTo(out)
		if err != nil || flush() != nil || control.Flush() != nil {
			cancel()
		}
		select {
		case <-ctx.Done():
		case <-tick.C:
		}
	}
	return nil
}

func (st *stream) compose() {
	if !st.begun {
		send(st, "hello", hello{
			Client: st.by.Name, Role: st.by.Role, Bench: st.o.Bench != nil && mayUseBench(st.by),
			Grid: st.o.Grid.Case, BranchIDs: st.o.Grid.BranchIDs, MeterBranches: st.o.Grid.MeterBranch,
		})
	}
	e, status := st.o.Backend.LastEpoch(), st.status(st.by)
	// Flows tell of every meter, so a client with a list of units gets none.
	if e != nil && e.Epoch != st.epoch && e.Epoch == status.Epoch && st.by.Units == nil {
		st.epoch = e.Epoch
		from := newEstimate(st.o.Grid, e, status)
		if st.brief != nil { // The branches have them.
			from.FlowsMW = nil
		}
		send(st, "estimate", from)
	}
	if st.brief == nil {
		send(st, "status", status)
	} else if event, changed := st.brief.next(status); !send(st, event, changed) {
		st.brief = &brief{}
	}
	entries, next, lost := st.feed.since(st.place)
	if lost > 0 && st.begun {
		send(st, "entry", lostEntry(lost))
	}
	for _, e := range entries {
		if e.Kind == kindAlarm || e.Kind == kindLost || st.by.MayTouch(e.Unit) {
			send(st, "entry", e)
		}
	}
	st.place, st.begun = next, true
}

func send[T hello | estimate | api.Status | entry](st *stream, event string, body T) (sent bool) {
	// A status that is left out shows as a page that has lost its connection.
	data, err := json.Marshal(body)
	if err == nil {
		fmt.Fprintf(&st.out, "event: %s\ndata: %s\n\n", event, data)
	}
	return err == nil
}

func newEstimate(g *grid.Grid, e *Epoch, status api.Status) estimate {
	from := e.Command.Estimate
	out := estimate{Epoch: e.Epoch, Accepted: from.Accepted, FailedGate: from.FailedGate, RatingScale: e.Params.RatingScale}
	for branch, id := range g.BranchIDs {
		if mw := status.Branches[id].FlowMW; mw != nil {
			if out.FlowsMW == nil {
				out.FlowsMW = make([]float64, len(g.Branches))
			}
			out.FlowsMW[branch] = *mw
		}
	}
	return out
}
