package matpower

import (
	"fmt"

	"github.com/sazt/sazt/internal/power/grid"
)

// The columns of mpc.dcline. Those of the to-end follow those of the from-end.
const (
	dcBus, dcStatus, dcMW, dcVoltage, dcMinMvar, dcMaxMvar = 0, 2, 3, 7, 11, 12
	dcLossMW, dcLossShare, dcColumns                       = 15, 16, 17
)

// dcInService is false for a row too short to have a status.
func dcInService(r row) bool { return len(r.values) > dcStatus && r.values[dcStatus] > 0 }

// dcConnected is for a row that has been checked.
func (r *reader) dcConnected(link row) bool {
	return dcInService(link) && r.types[int(link.values[dcBus])] != isolatedBus && r.types[int(link.values[dcBus+1])] != isolatedBus
}

// checkDCLines also makes each end a bus whose voltage is held, as MATPOWER's toggle_dcline does.
func (r *reader) checkDCLines() error {
	for i, link := range r.fields["dcline"].rows {
		if !dcInService(link) {
			continue
		}
		fail := func(format string, args ...any) error {
			return errorAt(link.line, fmt.Sprintf("mpc.dcline, row %d: ", i+1)+fmt.Sprintf(format, args...))
		}
		if len(link.values) < dcColumns {
			return fail("it has %d columns, and needs %d", len(link.values), dcColumns)
		}
		for _, bus := range link.values[dcBus:][:2] {
			switch kind := r.types[int(bus)]; {
			case whole("bus number", bus) != nil || kind == 0:
				return fail("there is no bus %g", bus)
			case kind == loadBus && r.dcConnected(link):
				r.types[int(bus)] = voltageBus
			}
		}
	}
	return nil
}

// addDCLines puts a unit of fixed output at each end of a line in service, after the generators.
func (r *reader) addDCLines() error {
	var ends [2][]grid.Generator
	var lines []int
	for _, link := range r.fields["dcline"].rows {
		if !r.dcConnected(link) {
			continue
		}
		v := link.values
		name := r.names.Next(fmt.Sprintf("dc-%d-%d", int(v[dcBus]), int(v[dcBus+1])))
		// The subtraction gives an idle line 0, where a minus sign would give -0.
		outputsMW := [2]float64{0 - v[dcMW], v[dcMW] - (v[dcLossMW] + v[dcLossShare]*v[dcMW])}
		for end, suffix := range []string{"-from", "-to"} {
			mw := outputsMW[end]
			ends[end] = append(ends[end], grid.Generator{
				ID: name + suffix, Bus: int(v[dcBus+end]), MinMW: mw, MaxMW: mw, OutputMW: &mw, DCTerminal: true,
				VoltagePU: v[dcVoltage+end], MinMvar: limit(v[dcMinMvar+2*end], -1), MaxMvar: limit(v[dcMaxMvar+2*end], 1),
			})
		}
		lines = append(lines, link.line)
	}
	// MATPOWER's order decides which voltage holds at a bus that has two.
	for _, terminals := range ends {
		r.Generators, r.Lines[grid.GeneratorTable] = append(r.Generators, terminals...), append(r.Lines[grid.GeneratorTable], lines...)
	}
	if len(lines) > 0 {
		r.Notes = append(r.Notes, fmt.Sprintf("a DC line is a pair of units with a fixed output; the case has %d in service", len(lines)))
	}
	return nil
}
