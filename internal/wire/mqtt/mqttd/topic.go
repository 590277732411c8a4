package mqttd

import (
	"net/url"
	"slices"
	"strings"
)

// The router's names for what a client may not have. A refused request still goes
// to the router, under one of these, so that its answer keeps its place in line.
const (
	// nowhere is outside both roots, so nobody can subscribe to it.
	nowhere = "nowhere"
	// forbidden is a filter that nats-server keeps for itself, and refuses.
	forbidden = "$MQTT/sub/#"
)

// Every topic lies under one of two roots at the router. That keeps clients away
// from the server's own subjects, and wildcards from the topics that start with $.
const (
	plainRoot  = "t"
	dollarRoot = "d"
	emptyLevel = "%"
)

// escape spells a topic or a valid filter for the router. NATS gives a meaning
// to dots, stars, > and white space, so only letters, digits, - and _ are left as they are.
func escape(topic string) string {
	const hex = "0123456789ABCDEF"
	escaped := append(make([]byte, 0, 2*len(topic)), plainRoot...)
	if strings.HasPrefix(topic, "$") {
		escaped = append(escaped[:0], dollarRoot...)
	}
	for level := range strings.SplitSeq(topic, "/") {
		if escaped = append(escaped, '/'); level == "" {
			escaped = append(escaped, emptyLevel...)
		}
		for _, c := range []byte(level) {
			if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' || strings.IndexByte("-_+#", c) >= 0 {
				escaped = append(escaped, c)
			} else {
				escaped = append(escaped, '%', hex[c>>4], hex[c&15])
			}
		}
	}
	return string(escaped)
}

// unescape is the inverse of escape.
func unescape(escaped string) (string, error) {
	_, topic, _ := strings.Cut(escaped, "/")
	if !strings.Contains(topic, "%") {
		return topic, nil
	}
	return url.PathUnescape(strings.TrimSuffix(strings.ReplaceAll(topic+"/", emptyLevel+"/", "/"), "/"))
}

// validFilter holds a filter to section 4.7 of the specification: a wildcard
// is a whole level, and # is the last.
func validFilter(filter string) bool {
	for level := range strings.SplitSeq(filter, "/") {
		if len(level) > 1 && strings.ContainsAny(level, "+#") {
			return false
		}
	}
	return filter != "" && !strings.Contains(filter, "#/")
}

// permits reports whether one of the filters matches a topic, or everything that another filter does.
func permits(filters []string, wanted string) bool {
	return slices.ContainsFunc(filters, func(filter string) bool { return covers(filter, wanted) })
}

// filterSet is a list of filters in which a topic is found in one step, however many it names.
type filterSet struct {
	exact    map[string]bool
	patterns []string
}

func newFilterSet(filters []string) filterSet {
	set := filterSet{exact: map[string]bool{}}
	for _, filter := range filters {
		if isPattern(filter) {
			set.patterns = append(set.patterns, filter)
		} else {
			set.exact[filter] = true
		}
	}
	return set
}

func (s filterSet) permits(wanted string) bool { return s.exact[wanted] || permits(s.patterns, wanted) }

func covers(filter, wanted string) bool {
	if strings.HasPrefix(wanted, "$") != strings.HasPrefix(filter, "$") {
		return false
	}
	for {
		have, haveRest, haveMore := strings.Cut(filter, "/")
		want, wantRest, wantMore := strings.Cut(wanted, "/")
		switch {
		case have == "#":
			return true
		case want == "#" || have != "+" && have != want:
			return false
		case !haveMore || !wantMore:
			return haveMore == wantMore || haveRest == "#" // In MQTT, a/# also matches a.
		}
		filter, wanted = haveRest, wantRest
	}
}
