package dataset

import (
	"bytes"
	"encoding/csv"

	"github.com/sazt/sazt/internal/lab/truth"
	"github.com/sazt/sazt/simplant"
)

// RecordTruth gives Truth and Labels a row for each scan, until stop is called. The plant never waits for
// the disk, so a slow one leaves gaps in the scans' numbers. steps may be nil. stopped hears once why the set has stopped.
func (s *Set) RecordTruth(plant *simplant.Plant, steps func() []int, stopped func(cause error)) (stop func()) {
	var (
		line bytes.Buffer
		err  error
	)
	cells := csv.NewWriter(&line)
	add := func(part Part, row []string) {
		if err != nil {
			return
		}
		line.Reset()
		_ = cells.WriteAll([][]string{row}) // A buffer takes all, and so the file gets a row in one write.
		if _, err = s.File(part).Write(line.Bytes()); err != nil {
			stopped(err)
		}
	}
	h := truth.NewHeader(plant)
	add(Truth, h.TruthColumns())
	add(Labels, h.LabelColumns())
	return truth.Watch(plant, 0, steps, func(f truth.Frame) {
		if err == nil {
			add(Truth, h.TruthRow(f))
			add(Labels, h.LabelRow(f))
		}
	})
}
