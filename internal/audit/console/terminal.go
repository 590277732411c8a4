package console

import (
	"bytes"
	"fmt"
	"io"
	"sync"
	"time"
)

const (
	// writePatience is how long a line waits for the terminal before the program goes on without it.
	writePatience = 50 * time.Millisecond
	// syncPatience is how long a program that is ending waits for the terminal.
	syncPatience = 5 * time.Second
	// mostQueued is how many lines are kept for a terminal that takes none. Later ones are counted.
	mostQueued = 1000
)

// Terminal writes lines to an output that may block, as after Ctrl-S or behind a pager, without holding
// up the program. While the output keeps up, a line is out when Write returns, so a crash loses none.
type Terminal struct {
	out io.Writer

	mu     sync.Mutex
	queue  [][]byte
	lost   int
	idle   chan struct{} // nil unless lines are being written; closed when they all are
	behind bool          // a line has run out of patience, so no other waits until the queue is empty
}

// NewTerminal returns a terminal that writes to out. It is safe to share.
func NewTerminal(out io.Writer) *Terminal { return &Terminal{out: out} }

// Write takes one line, and never fails.
func (t *Terminal) Write(line []byte) (int, error) {
	t.mu.Lock()
	if len(t.queue) < mostQueued && t.lost == 0 {
		t.queue = append(t.queue, bytes.Clone(line))
	} else {
		t.lost++
	}
	if t.idle == nil {
		t.idle = make(chan struct{})
		go t.drain()
	}
	idle, behind := t.idle, t.behind
	t.mu.Unlock()
	if !behind && !closedWithin(idle, writePatience) {
		t.mu.Lock()
		t.behind = t.idle != nil
		t.mu.Unlock()
	}
	return len(line), nil
}

func (t *Terminal) drain() {
	for line := t.next(); line != nil; line = t.next() {
		_, _ = t.out.Write(line) // There is nowhere else to say so.
	}
}

// next returns nil, and goes idle, when nothing is left.
func (t *Terminal) next() (line []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch {
	case len(t.queue) > 0:
		line, t.queue = t.queue[0], t.queue[1:]
	case t.lost > 0:
		line, t.lost = fmt.Appendf(nil, "%d lines were lost while the terminal was blocked; see `sazt status` and the audit log\n", t.lost), 0
	default:
		close(t.idle)
		t.idle, t.behind = nil, false
	}
	return line
}

// Flush waits, though not for ever, until every line is out.
func (t *Terminal) Flush() {
	t.mu.Lock()
	idle := t.idle
	t.mu.Unlock()
	if idle != nil {
		closedWithin(idle, syncPatience)
	}
}

func closedWithin(done <-chan struct{}, patience time.Duration) bool {
	select {
	case <-done:
		return true
	case <-time.After(patience):
		return false
	}
}
