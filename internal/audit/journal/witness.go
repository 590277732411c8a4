package journal

import (
	"encoding/json"

	"github.com/sazt/sazt/policy"
)

// Ruling is a command's outcome or a refusal, with its place in the log.
type Ruling struct {
	Client
	Unit string
	// ID is nil for a refusal.
	ID json.RawMessage
	// Verdict is the command's, or "refused".
	Verdict string
	Reason  policy.Reason
	// Seq is 0 if the log has only counted it, or could not be written.
	Seq uint64
}

// SetWitness has witness called with each ruling, on the goroutine that made it. It
// must not block, and must be set before the journal gets a command or a refusal.
func (j *Journal) SetWitness(witness func(Ruling)) { j.witness = witness }
