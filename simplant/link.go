package simplant

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"
)

// Link is an emulated delay between a device and whoever talks to it. It
// applies each way: Delay, plus or minus up to Jitter. The zero value adds nothing.
type Link struct {
	Delay, Jitter time.Duration
}

func (l Link) draw() time.Duration {
	if l.Jitter == 0 {
		return l.Delay
	}
	return max(l.Delay-l.Jitter+rand.N(2*l.Jitter+1), 0)
}

// SetLink changes one device's link while the plant runs.
func (p *Plant) SetLink(device string, link Link) error {
	current, ok := p.links[device]
	if !ok || link.Delay < 0 || link.Jitter < 0 {
		return fmt.Errorf("there is no emulated device %q, or the delay is negative", device)
	}
	current.Store(&link)
	return nil
}

// cross waits while a request or its answer is on a device's link.
func (p *Plant) cross(device string) {
	if delay := p.links[device].Load().draw(); delay > 0 {
		p.pause(delay)
	}
}

// pause reports false if the plant stops meanwhile.
func (p *Plant) pause(d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-p.stopping:
		return false
	}
}

// lineCapacity is how many messages can be on a link in one direction. More are lost.
const lineCapacity = 256

// delayLine is one direction of an MQTT device's link. Messages keep their order.
// It has a goroutine only while one is under way, since a plant has thousands of lines.
type delayLine struct {
	plant *Plant
	link  *atomic.Pointer[Link]

	mu sync.Mutex
	// queue has the message that is being delivered first.
	queue []delayed
}

type delayed struct {
	due     time.Time
	deliver func()
}

func (p *Plant) newDelayLine(device string) *delayLine {
	return &delayLine{plant: p, link: p.links[device]}
}

func (l *delayLine) send(deliver func()) {
	if !l.delays(deliver) {
		deliver()
	}
}

// delays takes a message over, unless it can go at once.
func (l *delayLine) delays(deliver func()) bool {
	delay := l.link.Load().draw()
	l.mu.Lock()
	defer l.mu.Unlock()
	if delay == 0 && len(l.queue) == 0 {
		return false
	}
	if len(l.queue) == 0 && !l.plant.spawn(l.drain) {
		return true
	}
	if len(l.queue) <= lineCapacity {
		l.queue = append(l.queue, delayed{time.Now().Add(delay), deliver})
	}
	return true
}

func (l *delayLine) drain() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for ; len(l.queue) > 0; l.queue = l.queue[1:] {
		message := l.queue[0]
		l.mu.Unlock()
		if l.plant.pause(time.Until(message.due)) {
			message.deliver()
		}
		l.mu.Lock()
	}
	l.queue = nil
}
