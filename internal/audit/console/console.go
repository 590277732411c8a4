// Package console tells a person what is going on, calmly.
//
// Troubles of one kind that overlap in time are one incident. It gets a line
// when it begins and a line when it ends, however many units it spreads over and
// however often they come and go. Between the two, it gets a line at once if it
// grows worse, and otherwise at growing intervals, if the last line no longer holds.
//
// A logger that takes debug messages gets every single change instead.
package console

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"

	"go.uber.org/zap"
)

// Kind is a sort of trouble, such as an overload, with the words for several of them.
type Kind struct {
	Name string
	// Alarm makes its lines warnings, which begin with "alarm:".
	Alarm bool
	// Standing and Ended follow a number, as in "3 units are restricted".
	Standing, Ended string
}

// Trouble is what is wrong with one subject, such as a unit or a device.
type Trouble struct {
	Subject string
	// Text is a whole statement, which names the subject.
	Text string
	// Grade rises with the harm. It is compared only with grades on the same Scale,
	// and of two scales the higher matters more.
	Scale, Grade int
	// Gist is the part of Text whose change is news, if there is one.
	Gist string
}

// Console is safe to share. It holds one entry for each subject of an open incident.
type Console struct {
	log     *zap.Logger
	verbose bool

	mu        sync.Mutex
	incidents map[string]*incident // by kind; one that has ended stays until the next begins
	// looking is set while a look is due, which is while any incident is open.
	looking *time.Timer
}

// New returns a console that writes to log.
func New(log *zap.Logger) *Console {
	return &Console{log: log, verbose: log.Core().Enabled(zap.DebugLevel), incidents: map[string]*incident{}}
}

// Say prints an event that is no incident, such as an operator's action.
func (c *Console) Say(text string) { c.log.Info(Printable(text)) }

// Verbose reports whether Detail prints anything.
func (c *Console) Verbose() bool { return c.verbose }

// Detail prints one change, for a reader who has asked for them all.
func (c *Console) Detail(text string) {
	if c.verbose {
		c.log.Debug(Printable(text))
	}
}

// Set says that a trouble stands, or how it stands now.
func (c *Console) Set(kind Kind, t Trouble) {
	if c.verbose || !c.log.Core().Enabled(zap.WarnLevel) {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	now, in := time.Now(), c.incidents[kind.Name]
	if in == nil || in.over() {
		in = begin(kind, in, now)
		c.incidents[kind.Name] = in
	}
	in.set(t, now)
	if c.looking == nil {
		c.looking = time.AfterFunc(gatherTime, c.look)
	}
}

// End says that a subject's trouble is over, if it stood.
func (c *Console) End(kind Kind, subject, text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if in := c.incidents[kind.Name]; in != nil {
		in.end(subject, text, time.Now())
	}
}

// Forget drops an incident whose end this process will not see, once it has been told.
func (c *Console) Forget(kind Kind) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if in := c.incidents[kind.Name]; in != nil {
		c.printNews(in, time.Now(), true)
	}
	delete(c.incidents, kind.Name)
}

func (c *Console) look() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.looking = nil; c.print(false) {
		c.looking = time.AfterFunc(gatherTime, c.look)
	}
}

// Close prints whatever was being held back.
func (c *Console) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.print(true)
	clear(c.incidents)
	if c.looking != nil {
		c.looking.Stop()
		c.looking = nil
	}
}

// print gives the lines that are due, the oldest incident's first, since that is the likeliest cause of the others.
func (c *Console) print(closing bool) (open bool) {
	now := time.Now()
	for _, in := range slices.SortedFunc(maps.Values(c.incidents), func(a, b *incident) int { return a.began.Compare(b.began) }) {
		c.printNews(in, now, closing)
		if text := in.ending(now, closing); text != "" {
			c.Say("cleared: " + text)
		}
		open = open || !in.over()
	}
	return open
}

// printNews prints the line that is due, or while closing all that are left.
func (c *Console) printNews(in *incident, now time.Time, closing bool) {
	for text := in.news(now, closing); text != ""; text = in.news(now, closing) {
		if in.Alarm {
			c.log.Warn(Printable("alarm: " + text))
		} else {
			c.Say(text)
		}
		if !closing {
			return
		}
	}
}

// Printable escapes what would let a text forge a line or drive a terminal.
func Printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}
