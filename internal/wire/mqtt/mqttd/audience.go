package mqttd

import (
	"strings"
	"sync"
	"sync/atomic"
)

// maxTriedPatterns bounds the work of Wanted, whatever clients subscribe to.
const maxTriedPatterns = 16

// audience counts the sessions that hold each filter.
type audience struct {
	mu              sync.RWMutex
	exact, patterns map[string]int
	// held is the sum of their counts.
	held atomic.Int64
}

func isPattern(filter string) bool { return strings.ContainsAny(filter, "+#") }

// count takes a filter in the router's spelling, and 1 or -1.
func (a *audience) count(routed string, change int) {
	filter, _ := unescape(routed) // It is one that escape has made.
	a.mu.Lock()
	defer a.mu.Unlock()
	a.held.Add(int64(change))
	holders := a.exact
	if isPattern(filter) {
		holders = a.patterns
	}
	if holders[filter] += change; holders[filter] == 0 {
		delete(holders, filter)
	}
}

// Wanted is false only if no session, connected or kept, has a filter that matches the topic.
func (s *Server) Wanted(topic string) bool {
	a := &s.audience
	if a.held.Load() == 0 {
		return false
	}
	a.mu.RLock()
	defer a.mu.RUnlock()
	if a.exact[topic] > 0 || len(a.patterns) > maxTriedPatterns {
		return true
	}
	for filter := range a.patterns {
		if covers(filter, topic) {
			return true
		}
	}
	return false
}
