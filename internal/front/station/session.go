package station

import (
	"math"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/site"
)

// Session is one client's connection. Call Begin for each request of the client's,
// so that it is counted, and Leave at the end. It is safe to share.
type Session struct {
	*edge.Client
	station *Station

	mu sync.Mutex
	// known has an entry for each of the station's readable items, and marked counts those that have changed.
	known                  []known
	marked, markedContacts int
	// next is where Take goes on, so that busy items cannot starve the others.
	next     int
	selected selection
}

// Value is an item as one client may know it.
type Value struct {
	Item *Item
	// Number is in the item's unit, and 1 for a closed breaker. It is 0 unless Good is set.
	Number float64
	// Good is clear for a value that is withheld or stale. The two look alike, so a change between them is no event.
	Good bool
	// Time is when a good value was read from its device. For any other it is the present.
	Time time.Time
}

// View reads under the rules in force when it was made. Make one for each frame or fragment, and never keep it.
type View struct {
	session *Session
	glance  edge.Glance
	date    time.Time
}

// View is not counted against the client's rate.
func (s *Session) View() View { return View{s, s.Glance(), s.station.host.Clock.Date().UTC()} }

// Peek reads an item that is not a breaker's command, for a value that will not be sent.
func (v *View) Peek(item *Item) Value {
	var reading edge.Reading
	if item.Group == site.SetpointGroup {
		reading.Value = v.glance.Setpoint(item.Generator)
	} else {
		reading = v.glance.Read(item.Channel)
	}
	if reading.Hidden || math.IsNaN(reading.Value) || math.Abs(reading.Value) > math.MaxFloat32 {
		return Value{Item: item, Time: v.date}
	}
	return Value{Item: item, Number: reading.Value, Good: true, Time: v.date.Add(-reading.Age)}
}

// Read is Peek for a value that answers an interrogation or a read. A change
// that it shows is still reported, as the client's events would otherwise miss it.
func (v *View) Read(item *Item) Value {
	value, s := v.Peek(item), v.session
	s.mu.Lock()
	defer s.mu.Unlock()
	s.compare(value)
	return value
}
