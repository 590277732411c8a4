package mqttd

import (
	"fmt"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/sazt/sazt/policy"
)

// Refusal is a request that the broker turned down.
type Refusal struct {
	// User is the name that the client gave, and Address where it came from.
	User, Address string
	Reason        policy.Reason
	Detail        string
}

// refusalLog finds refusals in the server's log, the only place where it
// reports them: it even acknowledges a publish that its permissions refuse.
type refusalLog struct {
	report func(Refusal)
	fatal  atomic.Pointer[string]
}

var (
	userPattern    = regexp.MustCompile(`(?:User "|user:)([^"\s]*)`)
	subjectPattern = regexp.MustCompile(`(Publish|Subscription) Violation - Subject "(.*?)"`)
	toTopic        = strings.NewReplacer("//", ".", ".", "/", "*", "+", ">", "#")
)

func (l *refusalLog) Errorf(format string, v ...any) {
	if l.report == nil {
		return
	}
	line := fmt.Sprintf(format, v...)
	var r Refusal
	r.Address, _, _ = strings.Cut(line, " ")
	if m := userPattern.FindStringSubmatch(line); m != nil {
		r.User = m[1]
	}
	switch m := subjectPattern.FindStringSubmatch(line); {
	case m != nil:
		r.Reason, r.Detail = policy.NoAuthority, strings.ToLower(m[1])+" to "+toTopic.Replace(m[2])
	case strings.Contains(line, "authentication error"):
		r.Reason, r.Detail = policy.Unauthenticated, "unknown user or wrong password"
	case strings.Contains(line, "maximum payload exceeded:"):
		r.Reason, r.Detail = policy.TooLarge, "a payload over 64 KiB"
	default:
		return
	}
	l.report(r)
}

func (l *refusalLog) Fatalf(format string, v ...any) {
	line := fmt.Sprintf(format, v...)
	l.fatal.Store(&line)
}

func (*refusalLog) Noticef(string, ...any) {}
func (*refusalLog) Warnf(string, ...any)   {}
func (*refusalLog) Debugf(string, ...any)  {}
func (*refusalLog) Tracef(string, ...any)  {}
