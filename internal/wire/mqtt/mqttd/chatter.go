package mqttd

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/sazt/sazt/policy"
)

const (
	// firstSumAfter is when the log first sums up the messages that a device publishes on topics that no point uses, and which are
	// dropped. That is long enough to have heard its topics, and not so long that a mistyped one goes unexplained.
	firstSumAfter = 2 * time.Second
	// sumInterval is how often such a sum follows, for as long as that goes on.
	sumInterval = 10 * time.Minute
	// maxCountedTopics is how many of a device's unused topics are counted.
	maxCountedTopics = 256
	// namedTopics is how many of them a sum spells out.
	namedTopics   = 3
	maxNamedBytes = 48
)

// chatter sums up what devices publish outside their own topics.
type chatter struct {
	users  map[string]User
	report func(Refusal)

	mu      sync.Mutex
	tallies map[string]*tally // by user
}

type tally struct {
	from     Refusal
	messages int
	// topics has those since the last sum, and trespasses each of another user's that has been reported by itself.
	topics, trespasses map[string]bool
	// due is nil while there is nothing to sum up. wait is how long the next sum gathers.
	due  *time.Timer
	wait time.Duration
}

func newChatter(users map[string]User, report func(Refusal)) *chatter {
	return &chatter{users: users, report: report, tallies: map[string]*tally{}}
}

// count takes a refused publication. It reports false for the first on a topic that somebody
// else may publish on, which could be one device speaking for another, and is to be told at once.
func (c *chatter) count(from Refusal, topic string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	t := c.tallies[from.User]
	if t == nil {
		t = &tally{topics: map[string]bool{}, trespasses: map[string]bool{}, wait: firstSumAfter}
		c.tallies[from.User] = t
	}
	key := clip(topic)
	if !t.topics[key] && !t.trespasses[key] && len(t.trespasses) < maxCountedTopics && c.inUse(topic) {
		t.trespasses[key] = true
		return false
	}
	if t.from, t.messages = from, t.messages+1; len(t.topics) < maxCountedTopics {
		t.topics[key] = true
	}
	if t.due == nil {
		t.due = time.AfterFunc(t.wait, func() {
			c.mu.Lock()
			defer c.mu.Unlock()
			c.sumUp(t)
		})
	}
	return true
}

func (c *chatter) inUse(topic string) bool {
	for _, user := range c.users {
		if permits(user.Publish, topic) {
			return true
		}
	}
	return false
}

// sumUp needs mu.
func (c *chatter) sumUp(t *tally) {
	if t.due == nil {
		return
	}
	var named []string
	for _, topic := range slices.Sorted(maps.Keys(t.topics))[:min(len(t.topics), namedTopics)] {
		named = append(named, fmt.Sprintf("%.*q", maxNamedBytes, topic))
	}
	topics := fmt.Sprint(len(t.topics))
	if len(t.topics) == maxCountedTopics {
		topics += " or more"
	}
	sum := t.from
	sum.Reason, sum.Count, sum.Advice = policy.NoAuthority, t.messages, true
	sum.Detail = fmt.Sprintf("what %s publishes outside its points' topics (messages: %d, topics: %s), such as %s", sum.User, t.messages, topics, strings.Join(named, ", "))
	t.due.Stop()
	t.due, t.wait, t.messages = nil, sumInterval, 0
	clear(t.topics)
	c.report(sum)
}

// close reports what is left. Nothing may be counted after it.
func (c *chatter) close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range c.tallies {
		c.sumUp(t)
	}
}
