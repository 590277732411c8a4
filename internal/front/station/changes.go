package station

// known is what a client's last event told of an item, or what held when the client connected.
type known struct {
	number  float64
	state   State
	changed bool
}

func (k *known) take(v Value) { *k = known{number: v.Number, state: v.State} }

func (s *Session) mark(item *Item) {
	if k := &s.known[item.place]; !k.changed {
		k.changed = true
		s.marked++
	}
}

func (s *Session) compare(v Value) {
	if k := s.known[v.Item.place]; v.State != k.state || v.Item.Moved(k.number, v.Number) {
		s.mark(v.Item)
	}
}

// Scan marks each item whose state has changed since its last event, or whose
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

// Pending reports whether a marked item is among those wanted. A nil wanted takes all.
func (s *Session) Pending(wanted func(*Item) bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.marked == 0 {
		return false
	}
	for i, item := range s.station.Readable {
		if s.known[i].changed && (wanted == nil || wanted(item)) {
			return true
		}
	}
	return false
}

// Take appends the present values of up to limit marked items that are wanted, and
// clears their marks. These are the client's events, and should be sent at once.
func (s *Session) Take(events []Value, limit int, wanted func(*Item) bool) []Value {
	view, items := s.View(), s.station.Readable
	s.mu.Lock()
	defer s.mu.Unlock()
	for start, step := s.next, 0; step < len(items) && limit > 0 && s.marked > 0; step++ {
		i := (start + step) % len(items)
		if s.known[i].changed && (wanted == nil || wanted(items[i])) {
			value := view.Peek(items[i])
			s.known[i].take(value)
			events, limit, s.marked, s.next = append(events, value), limit-1, s.marked-1, i+1
		}
	}
	return events
}

// PutBack marks again the items of events that the client has not confirmed. Take will read them afresh.
func (s *Session) PutBack(events []Value) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, event := range events {
		s.mark(event.Item)
	}
}
