package simplant

import (
	"fmt"
	"math/rand/v2"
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

func (p *Plant) pause(d time.Duration) {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-p.stopping:
	}
}

// lineCapacity is how many messages can be on a link in one direction. More are lost.
const lineCapacity = 256

// delayLine is one direction of an MQTT device's link. Messages keep their order.
type delayLine struct {
	link    *atomic.Pointer[Link]
	queue   chan delayed
	waiting atomic.Int32
}

type delayed struct {
	due     time.Time
	deliver func()
}

func (p *Plant) newDelayLine(device string) *delayLine {
	l := &delayLine{link: p.links[device], queue: make(chan delayed, lineCapacity)}
	p.background.Go(func() {
		for {
			select {
			case <-p.stopping:
				return
			case message := <-l.queue:
				p.pause(time.Until(message.due))
				message.deliver()
				l.waiting.Add(-1)
			}
		}
	})
	return l
}

func (l *delayLine) send(deliver func()) {
	delay := l.link.Load().draw()
	if delay == 0 && l.waiting.Load() == 0 {
		deliver()
		return
	}
	l.waiting.Add(1)
	select {
	case l.queue <- delayed{time.Now().Add(delay), deliver}:
	default:
		l.waiting.Add(-1)
	}
}
