package actual

import (
	"math"
	"time"

	"github.com/sazt/sazt/internal/power/grid"
)

// An overload relay trips after overloadS / (loading² - pickupLoading²) seconds,
// and forgets a full count in coolingS below its pickup.
const (
	pickupLoading = 1.2
	overloadS     = 4.0
	coolingS      = 10.0
)

// PickupLoading is the share of its rating that a branch must pass to trip.
const PickupLoading = pickupLoading

// stagesHz are the frequencies below which a stage of an island's load is shed, after stageDelay.
var stagesHz = [...]float64{59.3, 59.0, 58.7, 58.4, 58.1}

const (
	// stageShare is each stage's part of a bus's load.
	stageShare = 0.1
	stageDelay = 150 * time.Millisecond
	// collapseDelay is how long an island may have no power flow before it sheds
	// a stage. When it has none left, its generators trip.
	collapseDelay = 2 * time.Second
)

// A generator trips outside this band. Its delay grows with its place in the
// grid's order, so that the first trips can save the rest.
const (
	lowestHz, highestHz = 57.5, 61.8
	firstGeneratorDelay = 500 * time.Millisecond
	generatorStagger    = 1500 * time.Millisecond
)

// relays is the protection's memory, apart from what each island keeps.
type relays struct {
	// heat is how far each branch has gone towards a trip, from 0 to 1.
	heat []float64
	// outsideFor is how long each generator has been outside its band.
	outsideFor []time.Duration
	// restoreAt is when the next step of the timed restoration is due.
	restoreAt time.Duration
}

func newRelays(g *grid.Grid) relays {
	return relays{heat: make([]float64, len(g.Branches)), outsideFor: make([]time.Duration, len(g.Generators))}
}

// watchFrequency runs the frequency relays over a step of length d.
func (s *System) watchFrequency(d time.Duration) {
	tripped := false
	for _, is := range s.islands {
		hz := s.frequencyHz(is)
		for stage, limitHz := range &stagesHz {
			if hz >= limitHz {
				is.belowFor[stage] = 0
			} else if is.belowFor[stage] += d; is.belowFor[stage] >= stageDelay {
				s.shedTo(is, stage+1, Trip{Cause: UnderFrequency, FrequencyHz: hz})
			}
		}
		cause := UnderFrequency
		if hz > highestHz {
			cause = OverFrequency
		}
		for _, i := range is.generators {
			if lowestHz <= hz && hz <= highestHz {
				s.relays.outsideFor[i] = 0
			} else if s.relays.outsideFor[i] += d; s.relays.outsideFor[i] >= firstGeneratorDelay+generatorStagger*time.Duration(i)/time.Duration(len(s.generators)) {
				s.stopGenerator(i, Trip{Cause: cause, FrequencyHz: hz})
				tripped = true
			}
		}
	}
	if tripped {
		s.reconnect()
	}
}

// stopGenerator leaves it to the caller to reconnect.
func (s *System) stopGenerator(i int, why Trip) {
	why.Kind, why.Unit, why.MW = GeneratorTrip, s.grid.Generators[i].ID, s.outputMW[i]
	s.generators[i], s.relays.outsideFor[i] = outByRelay, 0
	s.record(why)
}

// shedTo has at least so many stages off at each bus of an island, and reports whether that lost any load.
func (s *System) shedTo(is *island, stages int, why Trip) bool {
	var shed []int
	for _, bus := range is.buses {
		if s.stagesOff[bus] < stages && s.grid.Buses[bus].LoadMW > 0 {
			s.stagesOff[bus], shed = stages, append(shed, bus)
		}
	}
	if shed == nil {
		return false
	}
	beforeMW := s.loadLostMW()
	s.weighLoads()
	why.Kind, why.Unit, why.MW = LoadTrip, s.nameBuses(shed), s.loadLostMW()-beforeMW
	s.record(why)
	return true
}

// watchFlows runs the relays that need a power flow, over the time d since the last one.
func (s *System) watchFlows(state State, d time.Duration) {
	collapsed := false
	for i, is := range s.islands {
		if !math.IsNaN(state.islandDrawMW[i]) {
			is.unsolvedFor = 0
		} else if is.unsolvedFor += d; is.unsolvedFor >= collapseDelay {
			collapsed = s.relieve(is) || collapsed
		}
	}
	if collapsed {
		s.reconnect()
	} else if !s.unsolved {
		s.watchLoading(state.FlowsMW, d)
	}
}

// relieve sheds the next stage of an island whose voltage has collapsed. If none is left, it stops the generators and says so.
func (s *System) relieve(is *island) (stopped bool) {
	is.unsolvedFor = 0
	for stage := range stagesHz {
		if s.shedTo(is, stage+1, Trip{Cause: VoltageCollapse}) {
			return false
		}
	}
	for _, i := range is.generators {
		s.stopGenerator(i, Trip{Cause: VoltageCollapse})
	}
	return true
}

// watchLoading trips one branch at most, since its loss changes every other flow.
func (s *System) watchLoading(flowsMW []float64, d time.Duration) {
	heat, due := s.relays.heat, -1
	for branch, mw := range flowsMW {
		rateMW := s.grid.Branches[branch].RateMW
		if rateMW <= 0 || math.Abs(mw) <= pickupLoading*rateMW {
			heat[branch] = max(heat[branch]-d.Seconds()/coolingS, 0)
			continue
		}
		heat[branch] += d.Seconds() * (mw*mw/(rateMW*rateMW) - pickupLoading*pickupLoading) / overloadS
		if heat[branch] >= 1 && (due < 0 || heat[branch] > heat[due]) {
			due = branch
		}
	}
	if due < 0 {
		return
	}
	mw := math.Abs(flowsMW[due])
	s.branches[due], heat[due] = outByRelay, 0
	s.record(Trip{Kind: BranchTrip, Unit: s.grid.BranchIDs[due], Cause: Overload, MW: mw, Loading: mw / s.grid.Branches[due].RateMW})
	s.reconnect()
}
