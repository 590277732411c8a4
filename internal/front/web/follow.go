package web

import (
	"cmp"
	"fmt"
	"time"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/audit/record"
)

// The journal's watcher sends on two queues, which follow drains and nobody
// closes. What finds its queue full is dropped and counted. Decisions have their
// own, so that a flood of refusals cannot crowd them out.
const (
	recordQueue   = 1024
	decisionQueue = 32
)

// recordRest lets records gather, so that a busy client's commands do not each pay to wake the follower.
const recordRest = 5 * time.Millisecond

// historyInterval is how often beliefs are looked at. Shorter epochs are sampled.
const historyInterval = 100 * time.Millisecond

// watch runs on the command path, so it never waits.
func (s *Server) watch(body audit.Body) {
	s.metrics.count(body)
	switch b := body.(type) {
	case record.Decision:
		offer(s, s.decisions, b)
	case journal.Command:
		if b.Phase == journal.Outcome {
			offer(s, s.records, body)
		}
	default:
		offer(s, s.records, body)
	}
}

func offer[T audit.Body](s *Server, queue chan<- T, body T) {
	select {
	case queue <- body:
	default:
		s.dropped.Add(1)
	}
}

// follow keeps the feed and the history, until the server closes.
func (s *Server) follow() {
	tick := time.NewTicker(historyInterval)
	defer tick.Stop()
	teller := newTeller()
	for {
		select {
		case <-s.closing.Done():
			return
		case body := <-s.records:
			s.feed.add(teller.record(body)...)
			for range len(s.records) {
				s.feed.add(teller.record(<-s.records)...)
			}
			time.Sleep(recordRest)
		case d := <-s.decisions:
			s.history.noteChanges(&Epoch{d, cmp.Or(s.o.Backend.LastEpoch(), &Epoch{}).Params})
			s.feed.add(teller.decision(&d)...)
		case <-tick.C:
			if e := s.o.Backend.LastEpoch(); e != nil && s.history.lacks(e.Epoch) {
				s.history.noteBeliefs(&e.Decision, s.o.Backend.Status())
			}
			if n := s.dropped.Swap(0); n > 0 {
				s.feed.add(lostEntry(n))
			}
		}
	}
}

func lostEntry(n uint64) entry {
	return entry{Time: time.Now(), Kind: kindLost, Outcome: "lost", Text: fmt.Sprintf("%d events came too fast to show; see sazt audit show", n)}
}
