package actual

import (
	"math/rand/v2"
	"time"

	"github.com/sazt/sazt/internal/power/grid"
)

// loadDeviation is the standard deviation of demand about its forecast, as a share.
const loadDeviation = 0.02

// Load gives demand as a multiple of the base load, the same at every bus.
type Load struct {
	epoch  time.Duration
	random *rand.Rand
	// Step is what an instructor has added to the load, as a share.
	Step float64
	// calm is the share of the profile's swing and of the deviation that is left out.
	calm float64
	// The deviation is from as epoch drawn-1 begins, and to as it ends. The first
	// from is 0, so the plant starts in balance.
	drawn    int64
	from, to float64
}

// NewLoad returns a load that follows the public profile, and strays from it anew in each epoch.
func NewLoad(epoch time.Duration, random *rand.Rand) *Load {
	return &Load{epoch: epoch, random: random}
}

// fullSwing is the share of the load that its profile, its deviation and the losses that they add take up.
const fullSwing = 0.125

// Fit narrows the load's swing if the generators of a System that has just started have too little to spare for it.
// A day on which nothing happens should not ask for more than they can make.
func (l *Load) Fit(s *System) {
	lowMW, highMW := s.grid.CapacityMW()
	madeMW := grid.Sum(s.setpointMW)
	if swingMW := fullSwing * (s.grid.TotalLoadMW - s.grid.TotalShuntMW); swingMW > 0 {
		l.calm = min(max(1-min(highMW-madeMW, madeMW-lowMW)/swingMW, 0), 1)
	}
}

// Forecast is the load without its deviation.
func (l *Load) Forecast(at time.Duration) float64 {
	profile := grid.LoadProfile(float64(at) / float64(l.epoch))
	return (1 + l.Step) * (profile - l.calm*(profile-1))
}

// Actual must be asked for times that never go back.
func (l *Load) Actual(at time.Duration) float64 {
	for ; l.drawn <= int64(at/l.epoch); l.drawn++ {
		l.from, l.to = l.to, (1-l.calm)*loadDeviation*l.random.NormFloat64()
	}
	x := float64(at%l.epoch) / float64(l.epoch)
	eased := x * x * (3 - 2*x) // Level at both ends, so epochs join without a kink.
	return l.Forecast(at) * (1 + l.from + (l.to-l.from)*eased)
}
