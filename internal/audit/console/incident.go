package console

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

const (
	// gatherTime lets the troubles that one cause brings share their first line.
	gatherTime = 250 * time.Millisecond
	// settleTime is how long all must be well before an incident is over, and how
	// long a further trouble must stand to get a line before that.
	settleTime = 5 * time.Second
	// lingerTime is how long a partial recovery, or a trouble that came and went,
	// waits for the incident's last line before it gets one of its own.
	lingerTime = 30 * time.Second
	// longestWait bounds the two waits that double: that between an incident's
	// lines, and the time to settle of one that keeps coming back.
	longestWait = time.Minute
	// growth is the factor by which an incident must spread to count as worse.
	growth = 5
	// mostNamed is how many subjects a line lists.
	mostNamed = 5
	// mostMembers is how many subjects an incident has before it forgets those that are over and told. Clients choose some subjects.
	mostMembers = 10000
)

// member is one subject's part in an incident.
type member struct {
	Trouble
	// peak is the gravest that it has been.
	peak Trouble
	// order is its place among the incident's members, by when they joined.
	order  int
	stands bool
	// first is when it joined, and since when it last began or ended.
	first, since time.Time
	endText      string
	// toldGrade is the highest at which a line has counted it.
	toldGrade int
	// told says that a line has counted it, and toldStanding that the last line did, with this gist.
	told, toldStanding bool
}

type incident struct {
	Kind
	members map[string]*member // nil once it is over
	joined  int
	began   time.Time
	// lastEnded is the member that ended last.
	lastEnded *member
	settle    time.Duration

	// toldAt is when it had its last line, and gap how long after that it may have another that is not urgent.
	toldAt time.Time
	gap    time.Duration
	// toldGrades has the worst on each scale that a line has given, and toldCount the largest number.
	toldGrades map[int]int
	toldCount  int
	// worse is the gravest trouble since the last line, if it is beyond toldGrades. It is told even if it has passed.
	worse *Trouble
}

// begin opens an incident. One that follows soon after the last of its kind is slower to end, so that a slow flapping becomes one incident too.
func begin(kind Kind, last *incident, now time.Time) *incident {
	in := &incident{Kind: kind, members: map[string]*member{}, began: now, settle: settleTime, gap: settleTime, toldGrades: map[int]int{}}
	if last != nil && now.Sub(last.lastEnded.since) < longestWait {
		in.settle = min(max(2*last.settle, 2*now.Sub(last.lastEnded.since)), longestWait)
	}
	return in
}

func (in *incident) over() bool { return in.members == nil }

func (in *incident) set(t Trouble, now time.Time) {
	m := in.members[t.Subject]
	if m == nil {
		if len(in.members) >= mostMembers && in.joined%(mostMembers/10) == 0 {
			maps.DeleteFunc(in.members, func(_ string, m *member) bool { return !m.stands && m.told })
		}
		m = &member{order: in.joined, peak: t, first: now}
		in.members[t.Subject], in.joined = m, in.joined+1
	}
	if !m.stands {
		m.since = now
	}
	if graver(t, m.peak) < 0 {
		m.peak = t
	}
	if m.Gist != t.Gist || t.Grade > m.toldGrade || !m.stands && m.Text != t.Text {
		m.toldStanding = false
	}
	m.Trouble, m.stands = t, true
	if in.untold(t) && (in.worse == nil || graver(t, *in.worse) < 0) {
		in.worse = &t
	}
}

func (in *incident) untold(t Trouble) bool {
	told, ok := in.toldGrades[t.Scale]
	return !ok || t.Grade > told
}

// graver sorts the gravest first.
func graver(a, b Trouble) int {
	return cmp.Or(cmp.Compare(b.Scale, a.Scale), cmp.Compare(b.Grade, a.Grade))
}

func (in *incident) end(subject, text string, now time.Time) {
	if m := in.members[subject]; m != nil && m.stands {
		m.stands, m.since, m.endText, in.lastEnded = false, now, text, m
	}
}

// where lists members, the gravest first.
func (in *incident) where(wanted func(*member) bool) (found []*member) {
	for _, m := range in.members {
		if wanted(m) {
			found = append(found, m)
		}
	}
	slices.SortFunc(found, func(a, b *member) int {
		return cmp.Or(graver(a.Trouble, b.Trouble), cmp.Compare(a.order, b.order))
	})
	return found
}

// news returns the line that is due, other than the last. While closing, nothing waits.
func (in *incident) news(now time.Time, closing bool) string {
	if in.over() {
		return ""
	}
	if in.toldAt.IsZero() {
		return in.tell(*in.worse, "", in.where(func(*member) bool { return true }), now)
	}
	standing := in.where(func(m *member) bool { return m.stands })
	spread := len(standing) >= growth*in.toldCount
	switch {
	case in.worse != nil:
		return in.tell(*in.worse, "things have got worse, and ", standing, now)
	case standing == nil && in.settled(now):
		closing = true // The last line is next, and must not clear what was never told.
	case !closing && (standing == nil || !spread && now.Sub(in.toldAt) < in.gap):
		return ""
	}
	// One that keeps coming and going never stays as it is for long, so its wait counts from when it joined.
	waited := func(m *member, wait time.Duration) bool {
		return closing || now.Sub(m.since) >= wait || !m.told && now.Sub(m.first) >= lingerTime
	}
	if fresh := in.where(func(m *member) bool { return m.stands && !m.toldStanding && (spread || waited(m, settleTime)) }); fresh != nil {
		return in.tell(fresh[0].Trouble, "", standing, now)
	}
	if passed := in.where(func(m *member) bool { return !m.stands && !m.told && waited(m, lingerTime) }); passed != nil {
		first := passed[0].peak
		if len(passed) > 1 {
			first.Text += "; likewise " + names(passed[1:])
		}
		for _, m := range passed {
			m.told = true
		}
		return in.tell(first, "for a while, ", standing, now)
	}
	return ""
}

// settled reports whether the last trouble to end did so long enough ago.
func (in *incident) settled(now time.Time) bool { return now.Sub(in.lastEnded.since) >= in.settle }

// tell words a line about one trouble and the others that stand, and notes what has been told.
func (in *incident) tell(about Trouble, lead string, standing []*member, now time.Time) string {
	text := lead + about.Text
	if len(standing) > mostNamed { // Those that are news must not be the ones left unnamed.
		standing = slices.Concat(
			slices.DeleteFunc(slices.Clone(standing), func(m *member) bool { return m.toldStanding }),
			slices.DeleteFunc(slices.Clone(standing), func(m *member) bool { return !m.toldStanding }))
	}
	switch {
	case len(standing) > 1:
		text += fmt.Sprintf("; %d %s: %s", len(standing), in.Standing, names(standing))
	case len(standing) == 1 && standing[0].Subject != about.Subject:
		text += "; not yet over for " + standing[0].Subject
	}
	if in.untold(about) {
		in.toldGrades[about.Scale] = about.Grade
	}
	// What is worst on another scale gets the next line.
	in.worse = nil
	if i := slices.IndexFunc(standing, func(m *member) bool { return in.untold(m.Trouble) }); i >= 0 {
		in.worse = new(standing[i].Trouble)
	}
	if !in.toldAt.IsZero() {
		in.gap = min(2*in.gap, longestWait)
	}
	in.toldAt, in.toldCount = now, max(in.toldCount, len(standing))
	for _, m := range in.members {
		m.told, m.toldStanding = m.told || m.Subject == about.Subject, false
	}
	for _, m := range standing {
		m.told, m.toldStanding, m.toldGrade = true, true, max(m.toldGrade, m.Grade)
	}
	return text
}

// ending returns the line that is due about troubles that are over: the last line, or else a partial recovery.
func (in *incident) ending(now time.Time, closing bool) string {
	if in.over() || in.lastEnded == nil || in.worse != nil && !closing {
		return ""
	}
	standing := in.where(func(m *member) bool { return m.stands })
	ended := in.where(func(m *member) bool { return !m.stands })
	calm := now.Sub(in.lastEnded.since)
	switch {
	case standing == nil && (closing || in.settled(now)):
		in.members = nil
		return in.describeEnd(ended) + describeLength(in.lastEnded.since.Sub(in.began))
	case standing == nil, ended == nil, calm < max(lingerTime, in.settle), slices.ContainsFunc(ended, func(m *member) bool { return !m.told }):
		return ""
	}
	maps.DeleteFunc(in.members, func(_ string, m *member) bool { return !m.stands })
	return fmt.Sprintf("%s; not yet over for %s", in.describeEnd(ended), names(standing))
}

func (in *incident) describeEnd(ended []*member) string {
	if len(ended) == 1 {
		return ended[0].endText
	}
	return fmt.Sprintf("%d %s: %s", len(ended), in.Ended, names(ended))
}

func describeLength(d time.Duration) string {
	if d < time.Second {
		return ""
	}
	return fmt.Sprintf(" (it lasted %s)", d.Round(time.Second))
}

// names lists the first few, and counts the rest.
func names(members []*member) string {
	var subjects []string
	for _, m := range members[:min(len(members), mostNamed)] {
		subjects = append(subjects, m.Subject)
	}
	text := strings.Join(subjects, ", ")
	if len(members) > mostNamed {
		text += fmt.Sprintf(" and %d more", len(members)-mostNamed)
	}
	return text
}
