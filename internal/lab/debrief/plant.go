package debrief

import (
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/sazt/sazt/internal/lab/harm"
	"github.com/sazt/sazt/internal/lab/score"
	"github.com/sazt/sazt/internal/lab/truth"
)

// Truth is what the emulated grid really did, as the plant sampled it.
type Truth struct {
	Extremes
	// Loading is the largest ratio of a flow to its rating, found on Branch.
	Loading    float64 `json:"highest_loading"`
	Branch     string  `json:"branch"`
	MostShedMW float64 `json:"most_shed_mw"`
	// Liars are the meters that lied at some time, in the order in which they began.
	Liars []string `json:"liars"`
}

func (r *reader) takeTruth(exerciseDir string) error {
	frames, err := truth.Open(exerciseDir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer frames.Close()
	h, lied := frames.Header, map[int]int{}
	var first time.Time
	for n := 0; ; n++ {
		f, ok, err := frames.Next()
		if !ok {
			return err
		}
		if n == 0 {
			first = f.Time
		}
		r.history.frameS = f.Time.Sub(first).Seconds() / float64(max(n, 1))
		if !r.covers(f.Time) || f.Time.Before(r.From) {
			continue
		}
		if r.lastFrame = f.Time; r.Truth == nil {
			r.Truth, r.Scenario = &Truth{Liars: []string{}}, h.Scenario
		}
		t, actual, atS := r.Truth, &r.history.actual, r.secondsAt(f.Time)
		if t.take(f.FrequencyHz); f.FrequencyHz > 0 {
			actual.hz.add(atS, f.FrequencyHz)
		}
		if branch, loading := h.Loading(f); branch != "" {
			if actual.loading.add(atS, 100*loading); loading > t.Loading {
				t.Loading, t.Branch = loading, branch
			}
		}
		r.harmed = r.harmed || len(f.Trips) > 0 || f.LostMW > 0
		t.MostShedMW = max(t.MostShedMW, f.ShedMW)
		actual.servedMW.add(atS, f.ServedMW())
		r.history.wantedMW.add(atS, f.DemandMW+f.LostMW)
		for _, meter := range f.Liars {
			if lied[meter]++; lied[meter] == 1 {
				t.Liars = append(t.Liars, h.Meters[meter])
			}
			r.history.lies.add(h.Meters[meter], float64(lied[meter]), atS, 1)
		}
	}
}

// pinLiars sees that the plots have the whole history of each liar that they show, however many units there are.
func (h *history) pinLiars() {
	liars := h.lies.ranked()
	h.modes.pinned = liars[:min(len(liars), mostUnits)]
	h.beliefs.pinned = h.modes.pinned
}

func (r *reader) takeHarm(plantDir string) error {
	log, err := harm.Read(plantDir)
	if log == nil {
		return err
	}
	if !r.until.IsZero() { // No outage goes on from one run into the next.
		log.Trips = slices.DeleteFunc(log.Trips, func(t harm.Trip) bool { return !t.Time.Before(r.until) })
		log.Outages = slices.DeleteFunc(log.Outages, func(o harm.Outage) bool { return o.To.After(r.until) })
	}
	r.Harm = new(log.Since(r.since))
	shown := r.Harm.Trips[:min(len(r.Harm.Trips), maxEvents)]
	for _, t := range shown {
		r.Timeline = append(r.Timeline, Event{Time: t.Time, Source: fromPlant, Text: t.Text})
	}
	r.EventsOmitted += len(r.Harm.Trips) - len(shown)
	return nil
}

// takeScore leaves out an exercise that was over before the time that is summed up.
func (r *reader) takeScore(dir, exerciseDir string) (err error) {
	if r.Truth != nil {
		r.Score, err = score.ReadFrom(dir, exerciseDir)
	}
	return err
}
