package web

import (
	"sync"
	"time"
)

// feedLength is how many entries a browser may fall behind before it loses some.
const feedLength = 512

type entryKind string

const (
	kindDecision entryKind = "decision"
	kindCommand  entryKind = "command"
	kindRefusal  entryKind = "refusal"
	kindOverride entryKind = "override"
	kindAlarm    entryKind = "alarm"
	kindLost     entryKind = "lost"
)

// entry is one line of the page's list of events.
type entry struct {
	Time time.Time `json:"time"`
	Kind entryKind `json:"kind"`
	Unit string    `json:"unit,omitempty"`
	// Outcome is one word: a mode, a verdict or an action.
	Outcome string `json:"outcome"`
	Text    string `json:"text"`
}

// feed is a ring of the latest entries. Each reader keeps its own place, so
// the writer knows of no reader and waits for none.
type feed struct {
	mu    sync.Mutex
	ring  [feedLength]entry
	added uint64
}

func (f *feed) add(entries ...entry) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, e := range entries {
		e.Time = time.Now()
		f.ring[f.added%feedLength] = e
		f.added++
	}
}

// since returns the entries from a place on, the next place, and how many have been overwritten.
func (f *feed) since(place uint64) (entries []entry, next, lost uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.added-place > feedLength {
		lost = f.added - feedLength - place
	}
	for i := place + lost; i < f.added; i++ {
		entries = append(entries, f.ring[i%feedLength])
	}
	return entries, f.added, lost
}
