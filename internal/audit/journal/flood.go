package journal

import (
	"fmt"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/sazt/sazt/internal/audit/console"
	"github.com/sazt/sazt/policy"
)

// Refusals are logged one by one up to these rates, and summed up beyond them,
// so that a flood cannot push the real records out of the log.
const (
	// clientBurst is how many of one client's refusals and denials in a row get a record each.
	clientBurst = 200
	// clientPerSecond is how many more get one in each second after that.
	clientPerSecond = 1
	// totalBurst is how many in a row get a record each, over all clients.
	totalBurst = 1000
	// totalPerSecond is how many more get one in each second, over all clients.
	totalPerSecond = 3
	// summaryInterval is how often the rest are summed up in one record.
	summaryInterval = 10 * time.Second
	// maxFloodClients is how many clients are counted apart in a flood. Further ones share one count.
	maxFloodClients = 32
	otherClients    = "(others)"
)

type tally struct {
	client  Client
	limiter *rate.Limiter
	count   int
	reason  policy.Reason // the latest
	// summed says that the last summary had a count for it.
	summed bool
}

type floodGate struct {
	mu       sync.Mutex
	total    *rate.Limiter
	clients  map[string]*tally
	summedAt time.Duration
}

func newFloodGate() floodGate {
	return floodGate{total: rate.NewLimiter(totalPerSecond, totalBurst), clients: map[string]*tally{}}
}

// instant puts a monotonic offset in the form that a rate.Limiter takes.
func instant(now time.Duration) time.Time { return time.Unix(0, 0).Add(now) }

// admit reports whether a refusal gets a record of its own.
func (g *floodGate) admit(c Client, reason policy.Reason, now time.Duration) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.clients[c.Name] == nil && len(g.clients) >= maxFloodClients {
		c = Client{Name: otherClients}
	}
	t := g.clients[c.Name]
	if t == nil {
		c.Address = ""
		t = &tally{client: c, limiter: rate.NewLimiter(clientPerSecond, clientBurst)}
		g.clients[c.Name] = t
	}
	if t.limiter.AllowN(instant(now), 1) && g.total.AllowN(instant(now), 1) {
		return true
	}
	t.count, t.reason = t.count+1, reason
	return false
}

// drain returns the sums that are due, and the clients that had one last time and have none now.
func (g *floodGate) drain(now time.Duration, force bool) (sums []Refusal, calmed []string) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !force && now-g.summedAt < summaryInterval {
		return nil, nil
	}
	g.summedAt = now
	for name, t := range g.clients {
		if t.count > 0 {
			sums = append(sums, Refusal{
				Client: t.client, Reason: t.reason, Count: t.count,
				Detail: fmt.Sprintf("%d more refusals, summed up; the reason is the last one's", t.count),
			})
		} else if t.summed && !force {
			calmed = append(calmed, name)
		}
		if t.summed, t.count = t.count > 0, 0; !t.summed && t.limiter.TokensAt(instant(now)) >= clientBurst {
			delete(g.clients, name)
		}
	}
	return sums, calmed
}

var flooding = console.Kind{Name: "flooding", Standing: "clients do so", Ended: "clients no longer send floods of refused requests"}

// SumUp records the refusals that were only counted, if a summary is due or
// final is set.
func (j *Journal) SumUp(final bool) {
	sums, calmed := j.floods.drain(j.clock.Now(), final)
	for _, sum := range sums {
		j.console.Detail(fmt.Sprintf("%s: %d more refused requests, the last for %s", sum.Name, sum.Count, sum.Reason))
		j.console.Set(flooding, console.Trouble{
			Subject: sum.Name, Text: fmt.Sprintf("%s sends a flood of requests that are refused (%s), so the audit log only counts them", sum.Name, sum.Reason),
		})
		_, _ = j.Record(sum)
	}
	for _, name := range calmed {
		j.console.End(flooding, name, "the flood of refused requests from "+name+" has stopped")
	}
}
