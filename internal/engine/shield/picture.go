package shield

import (
	"math"
	"slices"

	"github.com/sazt/sazt/internal/power/lanes"
	"github.com/sazt/sazt/internal/site/safety"
)

// innerShare is the part of the frequency's band that stays open, however far the load has swung.
const innerShare = 1.0 / 3

// briefLoading is the share of its rating by which the load's own swing may take a branch past its limit.
const briefLoading = 0.05

// rated is a branch with a limit. Flows here are those that the generators alone would drive.
type rated struct {
	line
	// The flow may go from lowMW to highMW.
	lowMW, highMW float64
}

// doubt is what the loads and losses add to a branch's flow: at least leastMW, and at most mostMW.
type doubt struct {
	branch                    int
	leastMW, mostMW, ratingMW float64
	// In a surge the branch carries surgeShare of it too, and may pass its limit by surgeRoomMW.
	surgeShare, surgeRoomMW float64
}

// loading is the share of its rating that the branch may carry, when the generators drive flowMW through it.
func (d *doubt) loading(flowMW float64) float64 {
	return max(flowMW+d.mostMW, -flowMW-d.leastMW) / d.ratingMW
}

// bandEdge is one end of the frequency's band, as a limit on the surplus there. The
// surplus is a sum over the generators, so zones can share it exactly.
type bandEdge struct {
	// sign is 1 for the upper end and -1 for the lower.
	sign float64
	// errorHz is how much nearer to this end the meter shows the frequency than the model does.
	errorHz, deviationHz float64
	// marginMW is how far the load may move this way, and mostMW bounds the surplus times sign.
	marginMW, mostMW float64
}

// picture is an outlook on one topology, with scratch space.
type picture struct {
	*network
	balance
	// loadMW is what each bus draws.
	loadMW              []float64
	nominalHz, marginMW float64
	edges               [2]bandEdge
	// rated, gaps and doubts are in step. gaps is rated in the form in which it is searched.
	gaps   lanes.Gaps
	rated  []rated
	doubts []doubt
	// guessHz is where the frequency settles at the outlook's setpoints.
	guessHz float64
	// harmlessSurgeMW is the largest surge that every branch has room for, wherever its flow stands.
	harmlessSurgeMW float64
	// from is where the move that is being judged begins.
	from   origin
	angles []pair
}

func (s *Shield) newPicture(o safety.Outlook, open []int) (*picture, error) {
	n, err := s.network(open)
	if err != nil {
		return nil, err
	}
	p := &picture{network: n, nominalHz: o.Limits.NominalHz, harmlessSurgeMW: math.Inf(1), angles: make([]pair, len(o.LoadMW))}
	s.placeLoads(p, o)
	s.placeGovernors(p, o)
	p.guessHz = p.settleHz(o.SetpointMW, 0, 0)
	s.rateBranches(p, o)
	for i, sign := range [2]float64{1, -1} {
		e := bandEdge{sign: sign}
		if o.FrequencyHz > 0 {
			e.errorHz = max(sign*(o.FrequencyHz-p.nominalHz-p.guessHz), 0)
		}
		e.deviationHz = sign * (o.Limits.FrequencyBandHz - e.errorHz)
		// The load may also go back to where it has been. That must not leave a controller with no room at all.
		inner := bandEdge{sign: sign, deviationHz: sign * (innerShare*p.answering(o, e)*o.Limits.FrequencyBandHz - e.errorHz)}
		roomMW := p.pressureMW(&inner, o.SetpointMW) - p.pressureMW(&e, o.SetpointMW)
		e.marginMW = max(p.marginMW, min(p.marginMW+[2]float64{o.FallMW, o.RiseMW}[i], roomMW))
		e.mostMW = -e.marginMW
		p.edges[i] = e
	}
	p.shareMargins(o)
	p.gaps.Grow(len(p.rated))
	for _, r := range p.rated {
		p.gaps.Add(r.susceptance, int(r.from), int(r.to), r.lowMW, r.highMW)
	}
	return p, nil
}

// answering is the share of the grid's stiffness that is left at one end of the band. A client could otherwise
// drive governors to their limits, and sit at the edge of the band's middle until the load moves.
func (p *picture) answering(o safety.Outlook, e bandEdge) float64 {
	if o.Limits.MaxSurge == 0 {
		return 1
	}
	_, leftMWPerHz := p.surplusMW(o.SetpointMW, e.deviationHz)
	wholeMWPerHz := p.dampingMWPerHz
	for _, g := range p.governors {
		wholeMWPerHz += g.droopMWPerHz
	}
	return leftMWPerHz / wholeMWPerHz
}

// placeLoads gives a bus that the outlook has as cut off, and this topology does not, the grid's own load.
func (s *Shield) placeLoads(p *picture, o safety.Outlook) {
	before := p.Topology
	if !slices.Equal(p.open, o.Open) {
		before = s.grid.Connect(o.Open)
	}
	p.loadMW, p.needMW = make([]float64, len(o.LoadMW)), o.LossMW
	for bus, mw := range o.LoadMW {
		if !before.Live(bus) {
			mw = s.grid.BaseLoadMW[bus]
		}
		if p.Live(bus) {
			p.loadMW[bus], p.needMW = mw, p.needMW+mw
		}
	}
	p.marginMW = o.Limits.LoadMargin * p.needMW
}

func (s *Shield) placeGovernors(p *picture, o safety.Outlook) {
	g, perHz, totalMWPerHz := s.grid, s.machines.NominalHz/p.nominalHz, 0.0
	p.dampingMWPerHz = perHz * s.machines.DampingMWPerHz
	for i, gen := range g.Generators {
		if bus := g.GeneratorBus[i]; p.Live(bus) && !slices.Contains(o.Down, i) {
			p.governors = append(p.governors, governor{generator: i, bus: bus, minMW: gen.MinMW, maxMW: gen.MaxMW, biasMW: o.BiasMW[i], droopMWPerHz: perHz * s.droopMWPerHz[i]})
			totalMWPerHz += perHz * s.droopMWPerHz[i]
		}
	}
	for i := 0; i < len(p.governors) && totalMWPerHz > 0; i++ {
		p.governors[i].share = p.governors[i].droopMWPerHz / totalMWPerHz
	}
}

// rateBranches takes each flow from the outlook's loads. Lying meters could make
// a branch seem light, so the grid's own load pattern has a say too.
func (s *Shield) rateBranches(p *picture, o safety.Outlook) {
	g, l, zones := s.grid, o.Limits, float64(max(len(sharing(&o)), 1))
	var totalMW, baseMW float64
	for bus, mw := range p.loadMW {
		if p.Live(bus) {
			totalMW, baseMW = totalMW+mw, baseMW+g.BaseLoadMW[bus]
		}
	}
	for bus, mw := range p.loadMW {
		if p.angles[bus] = (pair{-mw, -mw}); p.Live(bus) && baseMW > 0 {
			p.angles[bus][1] = -g.BaseLoadMW[bus] * totalMW / baseMW
		}
	}
	flowMW := p.flowsMW(p.angles)
	drifted := p.drifted(o, totalMW)
	p.rated, p.doubts = make([]rated, 0, len(flowMW)), make([]doubt, 0, len(flowMW))
	p.driveLoad(totalMW)
	for branch, mw := range flowMW {
		ratingMW := l.RatingScale * g.Branches[branch].RateMW
		if !(ratingMW > 0) || p.lines[branch].susceptance == 0 {
			continue
		}
		measuredMW, patternMW, reliefMW := mw[0], mw[1], l.MaxRelief*ratingMW
		d := doubt{branch: branch, leastMW: min(measuredMW, patternMW+reliefMW), mostMW: max(measuredMW, patternMW-reliefMW), ratingMW: ratingMW}
		if o.OffsetMW != nil {
			d.leastMW, d.mostMW = d.leastMW+o.OffsetMW[branch], d.mostMW+o.OffsetMW[branch]
		}
		perMW, _ := p.lines[branch].flowMW(p.angles)
		risenMW, fallenMW, briefMW := perMW*(o.RiseMW+p.marginMW), -perMW*(o.FallMW+p.marginMW), briefLoading*ratingMW
		upMW, downMW := p.lines[branch].flowMW(drifted)
		if !o.Renewed {
			d.leastMW, d.mostMW = d.leastMW+min(min(risenMW, fallenMW, upMW, downMW)+briefMW, 0), d.mostMW+max(max(risenMW, fallenMW, upMW, downMW)-briefMW, 0)
		}
		limitMW := l.MaxLoading * ratingMW
		if l.MaxSurge > 0 {
			d.surgeShare, d.surgeRoomMW = math.Abs(perMW), l.MaxSurge*ratingMW/zones
			p.harmlessSurgeMW = min(p.harmlessSurgeMW, d.surgeRoomMW/d.surgeShare)
		}
		p.rated, p.doubts = append(p.rated, rated{p.lines[branch], -limitMW - d.leastMW, limitMW - d.mostMW}), append(p.doubts, d)
	}
}

// driveLoad leaves in angles what one more MW of load drives, when the governors share it.
func (p *picture) driveLoad(totalMW float64) {
	clear(p.angles)
	if totalMW <= 0 {
		return
	}
	for bus, mw := range p.loadMW {
		p.angles[bus][0] = -mw / totalMW
	}
	for _, g := range p.governors {
		p.angles[g.bus][0] += g.share
	}
	p.solve(p.angles)
}

// drifted returns the angles that the load's rise and its fall would add, where governors at their limits leave it to the others.
func (p *picture) drifted(o safety.Outlook, totalMW float64) []pair {
	angles := make([]pair, len(p.angles))
	if totalMW <= 0 || o.Limits.MaxSurge == 0 {
		return angles
	}
	for k, moreMW := range [2]float64{o.RiseMW + p.marginMW, -o.FallMW - p.marginMW} {
		for bus, mw := range p.loadMW {
			angles[bus][k] = -mw * moreMW / totalMW
		}
		hz := p.settleHz(o.SetpointMW, moreMW, p.guessHz)
		for _, g := range p.governors {
			beforeMW, _ := g.outputMW(o.SetpointMW, p.guessHz)
			afterMW, _ := g.outputMW(o.SetpointMW, hz)
			angles[g.bus][k] += afterMW - beforeMW - g.share*p.dampingMWPerHz*(hz-p.guessHz)
		}
	}
	p.solve(angles)
	return angles
}

// pressureMW is how hard these setpoints push the frequency against one end of its band.
func (p *picture) pressureMW(e *bandEdge, setpointMW []float64) float64 {
	mw, _ := p.surplusMW(setpointMW, e.deviationHz)
	return e.sign * mw
}
