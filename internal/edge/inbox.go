package edge

import (
	"sync"
	"time"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/pep"
	"github.com/sazt/sazt/policy"
)

// QueuedLimit is how many commands one client may have waiting for one generator, or for the breakers together. Clients take turns.
// A command beyond it, or one that has waited four times `device_timeout`, is denied as `busy`.
const QueuedLimit = 256

// Outcome is what became of a command that waited in an Inbox.
type Outcome struct {
	Unit, Client string
	Result       journal.Result
}

// Inbox is for a protocol whose commands carry ids, and whose clients do not wait
// for one result before they send the next. Each generator has a queue and one
// worker, so a client's commands keep their order and a slow device holds up no other.
// The breakers share the last queue, since a sequence of switching is safe only in its order.
type Inbox struct {
	edge    *Edge
	queues  []*commandQueue
	ids     map[string]*commandIDs // by unit; only that unit's worker uses each
	done    chan struct{}
	workers sync.WaitGroup
}

// NewInbox recalls the ids that a protocol's clients have used. It keeps them in
// idsDir, a folder of the state directory that no other inbox may have.
func (a Access) NewInbox(protocol, idsDir string) *Inbox {
	in := &Inbox{edge: a.edge, ids: a.edge.recallIDs(protocol, idsDir), done: make(chan struct{})}
	for range len(a.edge.generators) + 1 {
		in.queues = append(in.queues, newCommandQueue())
	}
	return in
}

// Submit queues a command that has an ID, or else returns why it was refused. It never waits.
func (in *Inbox) Submit(r *Request, c Command) (refusal journal.Result, queued bool) {
	if refusal, refused := r.refuseCommand(c); refused {
		return refusal, false
	}
	queue, awaited := in.queues[len(in.queues)-1], "breakers"
	if c.Breaker == nil {
		queue, awaited = in.queues[c.Generator], "this generator"
	}
	if queue.push(r.orderFor(c)) {
		return journal.Result{}, true
	}
	return r.Deny(c, policy.Busy, "too many of this client's commands are waiting for "+awaited), false
}

// Start carries out commands until Close. Each worker calls answer with its outcomes.
func (in *Inbox) Start(answer func(Outcome)) {
	for _, queue := range in.queues {
		in.workers.Go(func() {
			for in.awaits(queue) {
				if c, ok := queue.pop(); ok {
					answer(Outcome{c.output.Subject, c.client.Name, in.carryOut(c, in.ids[c.output.Subject])})
				}
			}
			for _, c := range queue.takeAll() {
				answer(Outcome{c.output.Subject, c.client.Name, in.edge.deny(c, policy.Busy, "the gateway is stopping")})
			}
		})
	}
}

// awaits returns true when a command is waiting, and false when the inbox closes.
func (in *Inbox) awaits(queue *commandQueue) bool {
	select {
	case <-in.done:
		return false
	case <-queue.ready:
		return true
	}
}

// Close lets the commands in progress end, and denies those that are still waiting.
func (in *Inbox) Close() {
	close(in.done)
	in.workers.Wait()
}

func (in *Inbox) carryOut(c order, ids *commandIDs) journal.Result {
	switch e := in.edge; {
	case e.Clock.Now()-c.arrived > 4*e.timing.DeviceTimeout:
		return e.deny(c, policy.Busy, "it waited too long behind other commands")
	case !ids.add(c.client.Name, digestOf(c.id)):
		return e.deny(c, policy.RepeatedID, "")
	case c.expires != nil && e.Clock.Date().After(*c.expires):
		return e.deny(c, policy.Expired, "it expired at "+c.expires.Format(time.RFC3339))
	}
	result := in.edge.command(c)
	if result.Verdict == pep.Denied && result.Reason == policy.Busy { // Nothing was sent, and the client is meant to try again.
		_ = ids.byClient[c.client.Name].forgetLast() // If the file keeps it, a restart only refuses the id.
	}
	return result
}
