package console

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// screen takes nothing until it is opened.
type screen struct {
	strings.Builder
	open chan struct{}
}

func (s *screen) Write(p []byte) (int, error) {
	<-s.open
	return s.Builder.Write(p)
}

func TestABlockedTerminalHoldsNothingUpAndOwnsToItsLosses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &screen{open: make(chan struct{})}
		terminal, began := NewTerminal(s), time.Now()
		for i := range 1 + mostQueued + 7 {
			fmt.Fprintln(terminal, i)
		}
		if waited := time.Since(began); waited != writePatience {
			t.Errorf("the lines waited %s", waited)
		}
		close(s.open)
		terminal.Flush()
		fmt.Fprintln(terminal, "next")
		if text := s.String(); !strings.HasPrefix(text, "0\n1\n") || !strings.Contains(text, "\n1000\n7 lines were lost") || !strings.HasSuffix(text, "\nnext\n") {
			t.Errorf("the screen ends with %q", text[max(len(text)-120, 0):])
		}
	})
}

func TestAnIncidentWithEndlessSubjectsStaysBounded(t *testing.T) {
	now := time.Now()
	in := begin(Kind{}, nil, now)
	in.set(Trouble{Subject: "lasting"}, now)
	for i := range 3 * mostMembers {
		now = now.Add(time.Second)
		in.set(Trouble{Subject: fmt.Sprint(i)}, now)
		if in.end(fmt.Sprint(i), "", now); i%1000 == 0 {
			in.news(now, false)
			in.ending(now, false)
		}
	}
	if len(in.members) > 2*mostMembers {
		t.Errorf("it holds %d subjects", len(in.members))
	}
}
