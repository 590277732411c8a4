package journal

import (
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/sazt/sazt/internal/audit/console"
)

// standing is an alarm in force. told says that the console has had it.
type standing struct {
	Alarm
	grade int
	told  bool
}

// kindOf groups alarms by the part of their names before the colon.
func kindOf(name string) (kind console.Kind, subject string) {
	family, subject, _ := strings.Cut(name, ":")
	return console.Kind{Name: family, Alarm: true, Standing: family + " alarms stand", Ended: family + " alarms have ended"}, subject
}

// show gives an alarm to the console, for which a change of its figures alone is no news.
func (j *Journal) show(a *standing) {
	kind, subject := kindOf(a.Name)
	gist := strings.Join(slices.DeleteFunc(strings.Fields(a.Text), func(word string) bool { return strings.ContainsFunc(word, unicode.IsDigit) }), " ")
	text := a.Text
	if cause, ok := strings.CutPrefix(text, "uncertified-hold: "); ok { // The log keeps the regime's name.
		text = "the readings give no trustworthy picture of the grid (uncertified-hold): " + cause
	}
	j.console.Set(kind, console.Trouble{Subject: subject, Text: text, Grade: a.grade, Gist: gist})
}

// Raise starts an alarm, unless it stands already.
func (j *Journal) Raise(name, text string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.alarms[name] == nil {
		j.raise(name, text, 0)
	}
}

// Restate is Raise for an alarm whose figures move. The list of alarms follows them, and the log keeps
// the first. The console hears of it again when grade rises above what it has been told.
func (j *Journal) Restate(name, text string, grade int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	a := j.alarms[name]
	if a == nil {
		j.raise(name, text, grade)
	} else if a.Text, a.grade = text, grade; a.told {
		j.show(a)
	}
}

func (j *Journal) raise(name, text string, grade int) {
	a := &standing{Alarm: Alarm{Name: name, Active: true, Text: text}, grade: grade}
	j.alarms[name] = a
	j.tellOnce(a)
	j.recordAlarm(a.Alarm)
}

// Clear ends an alarm, if it stands.
func (j *Journal) Clear(name, text string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	a := j.alarms[name]
	if a == nil {
		return
	}
	if delete(j.alarms, name); a.told {
		kind, subject := kindOf(name)
		j.console.Detail("cleared: " + text)
		j.console.End(kind, subject, text)
	}
	j.recordAlarm(Alarm{Name: name, Text: text})
}

// Mute keeps new alarms off the console if their names start with one of these
// prefixes, which replace those of the last call. They are listed and recorded
// all the same, and one that outlasts its muting is told then.
func (j *Journal) Mute(prefixes ...string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if slices.Equal(j.muted, prefixes) {
		return
	}
	j.muted = slices.Clone(prefixes)
	for _, name := range slices.Sorted(maps.Keys(j.alarms)) {
		j.tellOnce(j.alarms[name])
	}
}

func (j *Journal) tellOnce(a *standing) {
	if !a.told && !slices.ContainsFunc(j.muted, func(prefix string) bool { return strings.HasPrefix(a.Name, prefix) }) {
		a.told = true
		j.console.Detail("alarm: " + a.Text)
		j.show(a)
	}
}

func (j *Journal) recordAlarm(a Alarm) {
	_, _ = j.audit.Append(a) // The next Record finds out if the log is broken.
	j.watchers.Notify(a)
}

// Alarms lists the alarms that stand, by name.
func (j *Journal) Alarms() []Alarm {
	j.mu.Lock()
	defer j.mu.Unlock()
	alarms := []Alarm{}
	for _, name := range slices.Sorted(maps.Keys(j.alarms)) {
		alarms = append(alarms, j.alarms[name].Alarm)
	}
	return alarms
}
