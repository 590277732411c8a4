package mqttd

import (
	"fmt"
	"strings"

	"github.com/sazt/sazt/policy"
)

// maxQuotedBytes bounds each text of a client's choosing in a Refusal.
const maxQuotedBytes = 256

// Refusal is a request that the broker turned down.
type Refusal struct {
	// User is the name that the client gave, if it got that far, and Address where
	// it came from. The name is proven unless Reason is policy.Unauthenticated.
	User, Address string
	Reason        policy.Reason
	Detail        string
	// Count, if not 0, is how many requests it sums up.
	Count int
	// Advice marks one that tells of a client's settings. It comes seldom, and is worth a line on the console.
	Advice bool
}

// violation is a packet for which the client loses its connection.
type violation struct {
	reason policy.Reason
	detail string
}

func (v violation) Error() string { return v.detail }

func malformed(format string, args ...any) error {
	return violation{policy.Malformed, "not a well-formed MQTT 3.1.1 packet: " + fmt.Sprintf(format, args...)}
}

// clip keeps a client from filling the audit log with a few refusals.
func clip(s string) string {
	if len(s) <= maxQuotedBytes {
		return s
	}
	return strings.ToValidUTF8(s[:maxQuotedBytes], "") + "..."
}
