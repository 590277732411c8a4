package station

import "github.com/sazt/sazt/internal/site"

// known is what a client's last event told of an item, or what held when the client connected.
type known struct {
	number  float64
	good    bool
	changed bool
}

func (k *known) take(v Value) { *k = known{number: v.Number, good: v.Good} }

func (s *Session) compare(v Value) {
	if k := &s.known[v.Item.place]; !k.changed && (v.Good != k.good || v.Item.Moved(k.number, v.Number)) {
		k.changed = true
		s.mark(v.Item, 1)
	}
}

func (s *Session) mark(item *Item, change int) {
	if s.marked += change; item.Group == site.ContactGroup {
		s.markedContacts += change
	}
}

// ContactMarked reports whether Take has a contact to give, without a search through every item.
func (s *Session) ContactMarked() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.markedContacts > 0
}

// Scan marks each item whose quality has changed since its last event, or whose
// number has moved by more than its deadband. It reports whether any is marked.
func (s *Session) Scan() bool {
	view := s.View()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, item := range s.station.Readable {
		if !s.known[item.place].changed {
			s.compare(view.Peek(item))
		}
	}
	return s.marked > 0
}

// Take appends the present values of up to limit marked items that are wanted, and
// clears their marks. These are the client's events, and should be sent at once.
func (s *Session) Take(events []Value, limit int, wanted func(*Item) bool) []Value {
	view, items := s.View(), s.station.Readable
	s.mu.Lock()
	defer s.mu.Unlock()
	for start, step := s.next, 0; step < len(items) && limit > 0 && s.marked > 0; step++ {
		i := (start + step) % len(items)
		if s.known[i].changed && wanted(items[i]) {
			value := view.Peek(items[i])
			s.known[i].take(value)
			s.mark(items[i], -1)
			events, limit, s.next = append(events, value), limit-1, i+1
		}
	}
	return events
}
