package debrief

import (
	"fmt"
	"time"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/lab/harm"
	"github.com/sazt/sazt/internal/lab/truth"
)

// slack is by how much, beyond three of its own intervals, one record may end before another, as at a shutdown.
const slack = 5 * time.Second

// findGaps checks the log's chain, and holds the log, the truth and the plant's trips against each other.
// played says that an exercise began in the time that is summed up.
func (r *reader) findGaps(dir string, played bool) error {
	gap := func(format string, args ...any) { r.Gaps = append(r.Gaps, fmt.Sprintf(format, args...)) }
	shortOf := func(end, other time.Time, intervalS float64) bool {
		return other.Sub(end) > slack+time.Duration(3*intervalS*float64(time.Second))
	}
	verdict, err := audit.Verify(dir, "")
	if err != nil {
		return err
	}
	if !verdict.OK {
		gap("The audit log is not as it was written, from record %d on; see `sazt audit verify`.", verdict.BadSeq)
	}
	if r.oldest.Seq > 1 && (r.oldest.Time.After(r.since) && !r.since.IsZero() || r.Score != nil && r.Score.Partial) {
		gap("The audit log has lost its oldest records, as it does at its size cap, so early deeds and points may be missing.")
	}
	switch {
	case r.Truth == nil && played:
		gap("The exercise lacks the plant's %s, or any record in the audit log, so its lies and its score are not known.", truth.File)
	case r.Truth == nil:
	case shortOf(r.To, r.lastFrame, r.history.epochS):
		gap("The audit log ends at %s, but the plant ran until %s.", r.clock(r.To), r.clock(r.lastFrame))
	case shortOf(r.lastFrame, r.To, r.history.frameS):
		gap("The plant's truth ends at %s, but the gateway ran until %s.", r.clock(r.lastFrame), r.clock(r.To))
	}
	if h := r.Harm; h != nil && r.harmed && len(h.Trips) == 0 && h.MostLostMW == 0 {
		gap("The plant's truth shows trips or lost load that its %s lacks.", harm.File)
		r.Harm = nil
	}
	return nil
}
