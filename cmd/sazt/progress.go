package main

import (
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress is a bar on a terminal, and a line for each tenth anywhere else.
type progress struct {
	bar   *progressbar.ProgressBar
	what  string
	total int64
	done  atomic.Int64
}

func newProgress(total int, what string) *progress {
	p := &progress{what: what, total: int64(total)}
	if term.IsTerminal(int(os.Stderr.Fd())) {
		p.bar = progressbar.NewOptions(total,
			progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(what), progressbar.OptionShowCount(),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetRenderBlankState(true))
	}
	return p
}

func (p *progress) step() {
	if done := p.done.Add(1); p.bar != nil {
		_ = p.bar.Add(1)
	} else if 10*done/p.total > 10*(done-1)/p.total {
		fmt.Fprintf(os.Stderr, "%s: %d of %d\n", p.what, done, p.total)
	}
}

func (p *progress) finish() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}
