package engine

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/sazt/sazt/internal/power/estimator"
	"github.com/sazt/sazt/internal/power/grid"
)

// What each explanation of a disagreement must take off the misfit, in squared
// standard deviations. The innocent ones cost less than a liar, and so win a tie.
const (
	// costOfTrip is for giving a branch the state that its own meter shows, unless that opens it against its contact.
	costOfTrip  = 12
	costOfHabit = 16
	// costOfPair is for a contact and a flow meter that both say open, and are wrong. One device may
	// give both. It is below a liar's cost, since the branch's loop bears this account out by itself.
	costOfPair = 18
	costOfLiar = 20
	// costOfOverruling is for opening a branch against its contact, or one that no meter watches.
	costOfOverruling = 25
	// costOfFact is for doubting the grid's own data. That only ever words a failure.
	costOfFact = 32
	// worthKeeping is what an explanation must still be worth, once the others are in.
	// It is below their costs, so that a branch at the margin does not flap.
	worthKeeping = 6
)

// BenefitOfDoubt is by how much, in squared standard deviations, a lie must
// explain a disagreement better than a changed habit, such as a power factor, does.
const BenefitOfDoubt = costOfLiar - costOfHabit

// maxSuspectBranches bounds the branches of each kind that are tried in one round.
const maxSuspectBranches = 4

// maxFits bounds the search in one sample. A fit's cost grows with the grid, and the deadline does not.
func (d *diagnosis) maxFits() int {
	if Large(d.engine.grid) {
		return 6
	}
	return min(max(4000/len(d.engine.grid.Branches), 12), 40)
}

// account is one way to explain a sample.
type account struct {
	open []int
	// loosened lists the assumptions that it doubts, and liars the meters that it leaves out.
	loosened, liars []int
	misfit          float64
}

// diagnosis looks for the account of a sample that explains the most with the
// least. It decides the topology. Whom it takes for a liar only keeps a lie from
// passing for a trip: such a meter stays in the bad-data test, and is accused by the inspector or not at all.
type diagnosis struct {
	*ACSample
	evidence CommandEvidence
	// admitted has a weight of 1 for each reading that has influence.
	admitted []float64
	best     account
	// fitted is the account that the fit now holds, and result how far that got.
	fitted account
	result estimator.Result
	fits   int
	// worst words the first disagreement that had no innocent explanation.
	worst string
}

func (e *Engine) diagnose(reported []int, ev CommandEvidence, weights, readings []float64) *diagnosis {
	d := &diagnosis{ACSample: e.NewACSample(readings, ev.OutputMW), evidence: ev, admitted: make([]float64, len(weights))}
	d.Slow = ev.Slow
	for meter, w := range weights {
		d.admitted[meter] = math.Ceil(w)
	}
	d.best = d.try(account{open: reported})
	d.doubtContacts()
	for d.fits < d.maxFits() && d.improve() {
		d.refit()
	}
	d.prune()
	d.best.liars = nil
	d.best.loosened = slices.DeleteFunc(d.best.loosened, func(row int) bool { return d.Standing(row) == estimator.Fact })
	d.refit()
	return d
}

func (d *diagnosis) try(a account) account {
	weights := slices.Clone(d.admitted)
	for _, meter := range a.liars {
		weights[meter] = 0
	}
	d.Switch(a.open, a.loosened)
	d.fits++
	if d.result, a.misfit = d.Fit(weights), math.Inf(1); d.result != estimator.Unfitted {
		a.misfit = finite(d.Misfit())
	}
	d.fitted = a
	return a
}

// refit leaves the fit holding the best account.
func (d *diagnosis) refit() {
	if a, b := d.fitted, d.best; !slices.Equal(a.open, b.open) || !slices.Equal(a.loosened, b.loosened) || !slices.Equal(a.liars, b.liars) {
		d.best = d.try(b)
	}
}

// doubtContacts closes many branches at once, since one fault or one device can
// make many contacts say open. It tries those whose meters show power, and then all.
func (d *diagnosis) doubtContacts() {
	open, meters := d.best.open, d.flowMeters()
	silent := slices.DeleteFunc(slices.Clone(open), func(branch int) bool {
		return meters[branch] >= 0 && !d.engine.readsNothing(d.readings[meters[branch]])
	})
	if len(silent) < len(open) && d.try(account{open: toggled(nil, silent...)}).misfit+costOfTrip < d.best.misfit {
		d.best = d.fitted
	}
	if len(silent) > 1 && d.best.misfit > float64(len(meters)) && d.try(account{}).misfit+costOfOverruling < d.best.misfit/10 {
		d.best = d.fitted
	}
	d.refit()
}

// proposal is an account that goes one step beyond the best.
type proposal struct {
	account
	// gain is what a row's gap promises, and 0 for a branch.
	cost, gain float64
	// fault words it, unless it is innocent.
	fault string
}

// improve adopts the best further explanation, and reports whether any was worth its cost.
func (d *diagnosis) improve() bool {
	if d.result == estimator.Unfitted || d.best.misfit < costOfTrip {
		return false
	}
	proposals, strained := d.proposeRows()
	if !strained {
		return false
	}
	if Large(d.engine.grid) {
		return d.improveNarrowly(proposals)
	}
	chosen := proposal{account: d.best}
	for _, p := range append(proposals, d.proposeBranches(func(int) bool { return false })...) {
		if d.fits >= d.maxFits() {
			break
		}
		if p.account = d.try(p.account); p.misfit+p.cost < chosen.misfit+chosen.cost {
			chosen = p
		}
	}
	if d.best = chosen.account; d.worst == "" {
		d.worst = chosen.fault
	}
	return chosen.cost > 0
}

// proposeRows doubts the worst row of each standing. strained says that some row is far enough out to look for a cause.
func (d *diagnosis) proposeRows() (proposals []proposal, strained bool) {
	chance := ChanceSigmas(d.engine.grid)
	for _, kind := range []struct {
		standings []estimator.Standing
		cost      float64
	}{
		{[]estimator.Standing{estimator.Habit, estimator.Guess}, costOfHabit},
		{[]estimator.Standing{estimator.Fact}, costOfFact},
		{[]estimator.Standing{estimator.Metered}, costOfLiar},
	} {
		row, gap := d.Worst(kind.standings...)
		gain := gap.Sigmas() * gap.Sigmas()
		if strained = strained || gain >= max(costOfTrip, chance*chance); gain < kind.cost {
			continue
		}
		p := proposal{account: d.best, cost: kind.cost, gain: gain}
		if d.Standing(row) == estimator.Metered {
			p.liars = append(slices.Clone(p.liars), row)
		} else {
			p.loosened = append(slices.Clone(p.loosened), row)
		}
		if kind.cost > costOfHabit {
			p.fault = d.describe(row, gap)
		}
		proposals = append(proposals, p)
	}
	return proposals, strained
}

// flowMeters returns, for each branch, its flow meter if the best account believes it, and else -1.
func (d *diagnosis) flowMeters() []int {
	g := d.engine.grid
	meters := slices.Repeat([]int{-1}, len(g.Branches))
	for meter, m := range g.Meters {
		if m.Kind == grid.Flow && d.admitted[meter] > 0 && !slices.Contains(d.best.liars, meter) {
			meters[g.MeterBranch[meter]] = meter
		}
	}
	return meters
}

// proposeBranches opens branches that carry nothing, or much less than expected, and closes those that are open. It passes over the calm ones.
func (d *diagnosis) proposeBranches(calm func(branch int) bool) (proposals []proposal) {
	var silent, unwatched []int
	meters, fitted, expected := d.flowMeters(), d.Solution().FromMVA, d.scene.Expected.FromMVA
	for branch, meter := range meters {
		switch {
		case !d.scene.Topology.Closed[branch] || calm(branch):
		case meter >= 0 && d.engine.readsNothing(d.readings[meter]):
			silent = append(silent, branch)
		case meter < 0 && (d.result != estimator.Converged || math.Abs(real(fitted[branch])) < 0.8*math.Abs(real(expected[branch]))):
			unwatched = append(unwatched, branch)
		}
	}
	mostMissed := func(branches []int) []int {
		missedMW := func(branch int) float64 { return math.Abs(real(expected[branch] - fitted[branch])) }
		slices.SortStableFunc(branches, func(a, b int) int { return cmp.Compare(missedMW(b), missedMW(a)) })
		return branches[:min(len(branches), maxSuspectBranches)]
	}
	propose := func(cost float64, branches ...int) {
		p := proposal{account: d.best, cost: cost}
		p.open = toggled(p.open, branches...)
		proposals = append(proposals, p)
	}
	for _, branch := range mostMissed(silent) {
		propose(d.costOfOpening(branch), branch)
	}
	if len(silent) > 1 { // A fault on a busbar opens all of its branches at once.
		propose(costOfOverruling+costOfTrip, silent...)
	}
	for _, branch := range mostMissed(unwatched) {
		propose(costOfOverruling, branch)
	}
	for _, branch := range d.mostStrained(slices.DeleteFunc(slices.Clone(d.best.open), calm)) {
		switch meter := meters[branch]; {
		case meter >= 0 && d.engine.readsNothing(d.readings[meter]):
			propose(costOfPair, branch)
			p := &proposals[len(proposals)-1]
			p.liars, p.fault = append(slices.Clone(p.liars), meter), d.engine.meterIDs[meter]+" reads nothing, but the others say that its branch carries power"
		case meter < 0 && contactOf(d.evidence, branch) == grid.ContactOpen:
			propose(costOfPair, branch) // Its meter may have been withheld for the same lie.
		default:
			propose(costOfTrip, branch)
		}
	}
	return proposals
}

// costOfOpening is for a branch that reads nothing. One that cuts buses off is
// borne out by their meters, which outweigh a contact.
func (d *diagnosis) costOfOpening(branch int) float64 {
	cutsOff := len(d.engine.grid.Connect(toggled(d.best.open, branch)).CutOff()) > len(d.scene.Topology.CutOff())
	if contactOf(d.evidence, branch) == grid.ContactClosed && !cutsOff {
		return costOfOverruling
	}
	return costOfTrip
}

// mostStrained returns the few of these branches at whose ends the meters are furthest out.
func (d *diagnosis) mostStrained(branches []int) []int {
	g := d.engine.grid
	strain := make([]float64, len(g.Buses))
	for meter, bus := range g.MeterBus {
		if gap, ok := d.Gap(meter); ok && d.admitted[meter] > 0 && !slices.Contains(d.best.liars, meter) {
			strain[bus] = max(strain[bus], gap.Sigmas())
		}
	}
	at := func(branch int) float64 { return strain[g.BranchBuses[branch][0]] + strain[g.BranchBuses[branch][1]] }
	sorted := slices.SortedStableFunc(slices.Values(branches), func(a, b int) int { return cmp.Compare(at(b), at(a)) })
	return sorted[:min(len(sorted), maxSuspectBranches)]
}

// prune gives up each inferred branch that the readings no longer call for.
func (d *diagnosis) prune() {
	for _, branch := range d.engine.switching(d.best.open, d.evidence).Inferred {
		if d.fits >= d.maxFits()*3/2 {
			return
		}
		if Large(d.engine.grid) && d.plainlyCalledFor(branch) {
			continue
		}
		a := d.best
		if a.open = toggled(a.open, branch); d.try(a).misfit < d.best.misfit+worthKeeping {
			d.best = d.fitted
		}
	}
}

// describe says where a row disagrees with the others.
func (d *diagnosis) describe(row int, gap estimator.Gap) string {
	g := d.engine.grid
	if row < len(g.Meters) {
		side := "more"
		if gap.MW < 0 {
			side = "less"
		}
		return fmt.Sprintf("%s reads %.3g %s %s than the others imply", g.Meters[row].ID, math.Abs(gap.MW), g.Meters[row].Kind.Unit(), side)
	}
	if q, _ := d.Subject(row); q >= estimator.Reactance {
		return "they do not fit " + d.Name(row) + "; if the line data is rough, run `sazt commission`"
	}
	return "they do not fit " + d.Name(row)
}

// where words the place of a disagreement, for a sample that has failed the test.
func (d *diagnosis) where() string {
	if d.worst != "" {
		return d.worst
	}
	if row, gap := d.Worst(estimator.Metered, estimator.Fact, estimator.Habit); row >= 0 {
		return "no one meter explains it, but the largest gap is that " + d.describe(row, gap)
	}
	return "no meter stands out"
}
