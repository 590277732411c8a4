package estimator

import "math"

// A step of the fit solves H'WH step = H'W residual. That gain matrix would tie
// each bus to its neighbours' neighbours and to their branches, so it is never
// formed. Each bus instead gets a multiplier for each of its two powers, and each
// branch's impedance is eliminated where it stands. That leaves a system with the
// same solution, a block for each bus, and the pattern of the network itself.

// These are the unknowns of a bus's block.
const (
	activeMultiplier = iota
	reactiveMultiplier
	angleUnknown
	voltageUnknown
)

// link is a branch as a step sees it. Its two unknowns are recast so that, with
// its buses held, they are independent: the first is the reactance's plus lean times the resistance's.
type link struct {
	// columns has a row for each unknown of each bus, the one that is eliminated first coming first.
	// Its columns are the derivatives of the active and the reactive flow, and the ties to the two unknowns.
	columns [2]block
	// scale is the weight of each flow, and then minus the variance of each unknown with the buses held.
	scale [4]float64
	lean  float64
	// first and second are the derivatives of the flow by the two unknowns, and pull is the right-hand side of those.
	first, second complex128
	pull          [2]float64
	// stiffness is the weight with which a step holds the voltage across the branch where it is.
	stiffness float64
}

// stiffen gives the next step the curvature that its linear equations lack. A branch's losses grow
// with the square of the voltage across it, which MW meters hardly see. Readings that ask for less
// loss than any voltage gives would throw that voltage from one side of its best value to the other.
// It takes the pulls from the residuals that the last step left, and does not move the solution.
func (f *ACFit) stiffen() {
	f.findPulls()
	on := f.split(f.pull)
	for branch, buses := range f.grid.BranchBuses {
		active := on.activeFlow[branch] + on.active[buses[0]] + on.active[buses[1]]
		reactive := on.reactiveFlow[branch] + on.reactive[buses[0]] + on.reactive[buses[1]]
		if y := f.lines[branch].Series; f.topology.Closed[branch] && f.energised[buses[0]] {
			f.links[branch].stiffness = max(f.grid.BaseMVA*(reactive*imag(y)-active*real(y)), 0)
		}
	}
	f.stiffened = true
}

// relax undoes stiffen, and reports whether there was anything to undo.
func (f *ACFit) relax() bool {
	if !f.stiffened {
		return false
	}
	for branch := range f.links {
		f.links[branch].stiffness = 0
	}
	f.stiffened = false
	return true
}

func (f *ACFit) findPulls() {
	clear(f.pull)
	for row, quantity := range f.quantityOf {
		if f.precision[row] > 0 {
			f.pull[quantity] += f.precision[row] * f.residual[row]
		}
	}
}

// factor assembles and factors the system as linearised, and reports whether rounding let it.
func (f *ACFit) factor() bool {
	s, w := f.system, f.split(f.weight)
	clear(s.lower)
	for bus, k := range s.position {
		root, d := &f.rootWeight[bus], &s.lower[s.start[k]]
		root[0], root[1] = math.Sqrt(w.active[bus]), math.Sqrt(w.reactive[bus])
		d[activeMultiplier][activeMultiplier], d[reactiveMultiplier][reactiveMultiplier] = -1, -1
		d[angleUnknown][angleUnknown], d[voltageUnknown][voltageUnknown] = w.angle[bus], w.voltage[bus]
		d[voltageUnknown][activeMultiplier], d[voltageUnknown][reactiveMultiplier] = root[0]*real(f.byOwnVoltage[bus]), root[1]*imag(f.byOwnVoltage[bus])
	}
	for branch, buses := range f.grid.BranchBuses {
		l, place, from := &f.links[branch], &f.places[branch], &f.terms[branch][0]
		wp, wq := w.activeFlow[branch], w.reactiveFlow[branch]
		weighted := func(a, b complex128) float64 { return wp*real(a)*real(b) + wq*imag(a)*imag(b) }
		firstVariance := 1 / (w.reactance[branch] + weighted(from.byReactance, from.byReactance))
		l.lean = firstVariance * weighted(from.byReactance, from.byResistance)
		l.first, l.second = from.byReactance, from.byResistance-scaled(from.byReactance, l.lean)
		l.scale[0], l.scale[1], l.scale[2] = wp, wq, -firstVariance
		l.scale[3] = -1 / (w.resistance[branch] + l.lean*l.lean*w.reactance[branch] + weighted(l.second, l.second))

		byAngle, byVoltage, between := from.byAngle, from.byVoltage, &s.lower[place.entries[1]]
		if l.stiffness > 0 {
			tap := f.grid.Branches[branch].Tap
			s.lower[place.entries[2*place.fromTurn]][voltageUnknown][voltageUnknown] += l.stiffness / (tap * tap)
			s.lower[place.entries[2-2*place.fromTurn]][voltageUnknown][voltageUnknown] += l.stiffness
			between[voltageUnknown][voltageUnknown] -= l.stiffness / tap
		}
		for side, bus := range buses {
			t, turn, p, q := &f.terms[branch][side], side^place.fromTurn, f.rootWeight[bus][0], f.rootWeight[bus][1]
			c, own, second := &l.columns[turn], &s.lower[place.entries[2*turn]], t.byResistance-scaled(t.byReactance, l.lean)
			c[activeMultiplier][2], c[activeMultiplier][3] = p*real(t.byReactance), p*real(second)
			c[reactiveMultiplier][2], c[reactiveMultiplier][3] = q*imag(t.byReactance), q*imag(second)
			a, v := &c[angleUnknown], &c[voltageUnknown]
			a[0], a[1], a[2], a[3] = real(byAngle), imag(byAngle), weighted(byAngle, l.first), weighted(byAngle, l.second)
			v[0], v[1], v[2], v[3] = real(byVoltage), imag(byVoltage), weighted(byVoltage, l.first), weighted(byVoltage, l.second)
			byAngle, byVoltage = -byAngle, from.byFarVoltage

			own[angleUnknown][activeMultiplier] += p * real(t.byAngle)
			own[angleUnknown][reactiveMultiplier] += q * imag(t.byAngle)
			own[voltageUnknown][activeMultiplier] += p * real(t.byVoltage)
			own[voltageUnknown][reactiveMultiplier] += q * imag(t.byVoltage)
			if turn == 0 {
				between[angleUnknown][activeMultiplier] -= p * real(t.byAngle)
				between[angleUnknown][reactiveMultiplier] -= q * imag(t.byAngle)
				between[voltageUnknown][activeMultiplier] += p * real(t.byFarVoltage)
				between[voltageUnknown][reactiveMultiplier] += q * imag(t.byFarVoltage)
			} else {
				between[activeMultiplier][angleUnknown] -= p * real(t.byAngle)
				between[reactiveMultiplier][angleUnknown] -= q * imag(t.byAngle)
				between[activeMultiplier][voltageUnknown] += p * real(t.byFarVoltage)
				between[reactiveMultiplier][voltageUnknown] += q * imag(t.byFarVoltage)
			}
		}
	}
	// A loop of its own, since a processor waits to read four numbers at once that it has just written one by one.
	for branch := range f.links {
		l, place := &f.links[branch], &f.places[branch]
		addOuter(s.lower, place.entries[:2], l.columns[:], &l.scale, &l.columns[0])
		addOuter(s.lower, place.entries[2:], l.columns[1:], &l.scale, &l.columns[1])
	}
	return s.factor()
}

// respond solves the factored system for a pull on each quantity, which is its weight times its
// residual. It writes the move of the unknowns into step, and that of each quantity into change.
func (f *ACFit) respond(step, change, pull []float64) {
	on, to, y := f.split(pull), f.split(change), f.byPosition
	for bus, k := range f.system.position {
		v, root := &y[k], &f.rootWeight[bus]
		v[activeMultiplier], v[reactiveMultiplier] = over(on.active[bus], root[0]), over(on.reactive[bus], root[1])
		v[angleUnknown], v[voltageUnknown] = on.angle[bus], on.voltage[bus]
	}
	for branch := range f.links {
		l, p, q := &f.links[branch], on.activeFlow[branch], on.reactiveFlow[branch]
		l.pull[0] = on.reactance[branch] + p*real(l.first) + q*imag(l.first)
		l.pull[1] = on.resistance[branch] - l.lean*on.reactance[branch] + p*real(l.second) + q*imag(l.second)
		first, second := l.scale[2]*l.pull[0], l.scale[3]*l.pull[1]
		for turn, k := range f.places[branch].positions {
			c, v := &l.columns[turn], &y[k]
			v[0] += c[0][2]*first + c[0][3]*second
			v[1] += c[1][2]*first + c[1][3]*second
			v[2] += c[2][0]*p + c[2][1]*q + c[2][2]*first + c[2][3]*second
			v[3] += c[3][0]*p + c[3][1]*q + c[3][2]*first + c[3][3]*second
		}
	}
	f.system.solve(y)
	for bus, k := range f.system.position {
		rad, pu := y[k][angleUnknown], y[k][voltageUnknown]
		step[2*bus], step[2*bus+1], to.angle[bus], to.voltage[bus] = rad, pu, rad, pu
		to.active[bus], to.reactive[bus] = pu*real(f.byOwnVoltage[bus]), pu*imag(f.byOwnVoltage[bus])
	}
	for branch, buses := range f.grid.BranchBuses {
		l := &f.links[branch]
		first, second := -l.pull[0], -l.pull[1]
		for turn, k := range f.places[branch].positions {
			c, v := &l.columns[turn], &y[k]
			first += c[0][2]*v[0] + c[1][2]*v[1] + c[2][2]*v[2] + c[3][2]*v[3]
			second += c[0][3]*v[0] + c[1][3]*v[1] + c[2][3]*v[2] + c[3][3]*v[3]
		}
		resistance := l.scale[3] * second
		reactance, unknown := l.scale[2]*first-l.lean*resistance, f.branchUnknown(branch)
		step[unknown], step[unknown+1], to.reactance[branch], to.resistance[branch] = reactance, resistance, reactance, resistance
		for side, bus := range buses {
			t, far := &f.terms[branch][side], buses[1-side]
			mva := scaled(t.byAngle, step[2*bus]-step[2*far]) + scaled(t.byVoltage, step[2*bus+1]) + scaled(t.byFarVoltage, step[2*far+1]) +
				scaled(t.byReactance, reactance) + scaled(t.byResistance, resistance)
			to.active[bus] += real(mva)
			if to.reactive[bus] += imag(mva); side == 0 {
				to.activeFlow[branch], to.reactiveFlow[branch] = real(mva), imag(mva)
			}
		}
	}
}

// over divides by the weight of a bus's power, or by its root. A power without one has no part in the fit.
func over(value, weight float64) float64 {
	if weight == 0 {
		return 0
	}
	return value / weight
}

// findVariances works out that of each quantity's estimate, but for a bus's power that has no weight.
func (f *ACFit) findVariances() {
	if f.variance == nil {
		f.variance = f.newQuantities()
	}
	s, w, variance := f.system, f.split(f.weight), f.split(f.variance)
	if f.relax() { // The stiffness is no knowledge of the grid.
		f.factor()
	}
	s.invert()
	for bus, k := range s.position {
		z := &s.inverse[s.start[k]]
		variance.active[bus] = over(1+z[activeMultiplier][activeMultiplier], w.active[bus])
		variance.reactive[bus] = over(1+z[reactiveMultiplier][reactiveMultiplier], w.reactive[bus])
		variance.angle[bus], variance.voltage[bus] = z[angleUnknown][angleUnknown], z[voltageUnknown][voltageUnknown]
	}
	for branch := range f.links {
		l, entries := &f.links[branch], &f.places[branch].entries
		// Each flow, the reactance and the resistance move by these with the two unknowns, and so by u with the buses.
		first, second := [4]float64{real(l.first), imag(l.first), 1, 0}, [4]float64{real(l.second), imag(l.second), -l.lean, 1}
		var u, zu [2]block
		for turn := range u {
			for i := range 4 {
				c, out := &l.columns[turn][i], &u[turn][i]
				a, b := l.scale[2]*c[2], l.scale[3]*c[3]
				out[0], out[1], out[2], out[3] = c[0]+a*first[0]+b*second[0], c[1]+a*first[1]+b*second[1], a-b*l.lean, b
			}
		}
		addInner(&zu[0], u[:], s.inverse, entries[:2])
		addInner(&zu[1], u[:], s.inverse, []int32{entries[1] + int32(len(s.row)), entries[2]})
		var sum [4]float64
		for q := range sum {
			sum[q] = -l.scale[2]*first[q]*first[q] - l.scale[3]*second[q]*second[q]
			for turn := range u {
				z, c := &zu[turn][q], &u[turn]
				sum[q] += z[0]*c[0][q] + z[1]*c[1][q] + z[2]*c[2][q] + z[3]*c[3][q]
			}
		}
		variance.activeFlow[branch], variance.reactiveFlow[branch], variance.reactance[branch], variance.resistance[branch] = sum[0], sum[1], sum[2], sum[3]
	}
}
