package link

import (
	"fmt"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
)

type lastReadings struct {
	Sink
	text string
}

func (l *lastReadings) Readings(channels []int, values []float64, _ uint32) {
	l.text = fmt.Sprint(channels, values)
}

func TestASumIsFreshOnlyWhileEveryPartIs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		whole := site.Tap{Index: 1, Format: point.Format{Type: point.Decimal, Scale: 10}, Parts: make([]site.Tap, 2)}
		s, got := &site.Site{Points: make([]site.Point, 2), Devices: []site.Device{{StaleAfter: time.Minute, Taps: []site.Tap{{}, whole}}}}, &lastReadings{}
		o := FieldOptions{Target: Target{Config: new(config.Default()), Site: s}, Sink: got}.inParts()
		if taps := o.Site.Devices[0].Taps; len(taps) != 3 || taps[1].Index != 2 || taps[2].Index != 3 || len(s.Devices[0].Taps) != 2 {
			t.Fatalf("drivers get %+v", taps)
		}
		for _, step := range []struct {
			after    time.Duration
			channels []int
			values   []float64
			want     string
		}{
			{0, []int{2}, []float64{1}, "[1] [NaN]"},
			{time.Minute, []int{3}, []float64{2}, "[1] [30]"},
			{time.Second, []int{3}, []float64{2}, "[1] [NaN]"},
			{0, []int{0, 2, 3}, []float64{7, 4, 5}, "[0 1] [7 90]"},
			{0, []int{2}, []float64{math.NaN()}, "[1] [NaN]"},
		} {
			time.Sleep(step.after)
			if o.Sink.Readings(step.channels, step.values, 0); got.text != step.want {
				t.Errorf("%+v gives %s", step, got.text)
			}
		}
	})
}
