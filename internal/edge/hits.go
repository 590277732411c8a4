package edge

import (
	"slices"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
)

// A client's alarm is raised by hitsForAlarm commands that the shield stops,
// each within calmEpochs of the last, and ends after that long without one.
const (
	hitsForAlarm, calmEpochs = 5, 10
	// clientsWatched bounds the clients whose hits are counted. The one that has been calm for longest makes room.
	clientsWatched = 1024
)

type clientHits struct {
	name   string
	count  int
	lastAt time.Duration
}

// hitList has the clients that have lately met the shield, the latest last.
type hitList struct {
	mu      sync.Mutex
	clients []clientHits
}

// countHit only raises an alarm. To restrict anything for it would let a stolen seat lock out the honest ones.
func (e *Edge) countHit(client, limit string) {
	h := &e.hits
	h.mu.Lock()
	defer h.mu.Unlock()
	hits := clientHits{name: client}
	if i := slices.IndexFunc(h.clients, func(c clientHits) bool { return c.name == client }); i >= 0 {
		hits = h.clients[i]
		h.clients = slices.Delete(h.clients, i, i+1)
	} else if len(h.clients) == clientsWatched {
		e.forgetOldestHits("too many other clients have met the shield since " + h.clients[0].name + " did")
	}
	hits.count, hits.lastAt = hits.count+1, e.Clock.Now()
	if h.clients = append(h.clients, hits); hits.count == hitsForAlarm {
		e.Journal.Raise(journal.ClientAlarm+client, "client "+client+" keeps asking for what would harm the grid; last time, "+limit)
	}
}

func (e *Edge) forgetOldestHits(why string) {
	e.Journal.Clear(journal.ClientAlarm+e.hits.clients[0].name, why)
	e.hits.clients = slices.Delete(e.hits.clients, 0, 1)
}

// forgetHits ends the count of each client that has been calm since a time.
func (e *Edge) forgetHits(since time.Duration) {
	h := &e.hits
	h.mu.Lock()
	defer h.mu.Unlock()
	for len(h.clients) > 0 && h.clients[0].lastAt <= since {
		e.forgetOldestHits("client " + h.clients[0].name + " no longer meets the shield")
	}
}
