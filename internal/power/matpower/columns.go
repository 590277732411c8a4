package matpower

import (
	"fmt"
	"strings"
)

// run is some names whose numbers rise by one from the first.
type run struct {
	first int
	names string
}

// indexFunctions has what each of MATPOWER's idx_ functions returns, in its order, which is not always that of the columns.
var indexFunctions = map[string][]run{
	"idx_bus": {{1, "PQ PV REF NONE"}, {1, "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"}},
	"idx_brch": {
		{1, "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"},
		{14, "PF QF PT QT MU_SF MU_ST"}, {12, "ANGMIN ANGMAX"}, {20, "MU_ANGMIN MU_ANGMAX"},
	},
	"idx_gen": {
		{1, "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN"}, {22, "MU_PMAX MU_PMIN MU_QMAX MU_QMIN"},
		{11, "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"},
	},
	"idx_cost": {{1, "PW_LINEAR POLYNOMIAL"}, {1, "MODEL STARTUP SHUTDOWN NCOST COST"}},
}

func returnedBy(function string) (names []string, numbers []float64) {
	for _, r := range indexFunctions[function] {
		for i, name := range strings.Fields(r.names) {
			names, numbers = append(names, name), append(numbers, float64(r.first+i))
		}
	}
	return names, numbers
}

// nameColumns reads what follows the bracket in `[PQ, PV] = idx_bus`. As in MATLAB, a name's place gives its number.
func (p *parser) nameColumns() error {
	var names []string
	for t := p.next(); t.text != "]"; t = p.next() {
		switch {
		case t.text == ",":
		case len(names) < maxNames && t.text != p.result && (t.text == "~" || variableName.MatchString(t.text)):
			names = append(names, t.text)
		default:
			return program(t)
		}
	}
	if err := p.expect("="); err != nil {
		return err
	}
	function := p.next()
	_, numbers := returnedBy(function.text)
	switch {
	case numbers == nil:
		return program(function)
	case len(names) > len(numbers):
		return fmt.Errorf("%s gives %d numbers, and here are %d names", function.text, len(numbers), len(names))
	}
	for i, name := range names {
		p.variables[name] = scalar(numbers[i])
	}
	if p.accept(false, "(") != "" {
		return p.expect(")")
	}
	return nil
}

// nameAllColumns is MATPOWER's define_constants.
func (p *parser) nameAllColumns() error {
	for function := range indexFunctions {
		names, numbers := returnedBy(function)
		for i, name := range names {
			p.variables[name] = scalar(numbers[i])
		}
	}
	return p.spend(len(p.variables), 1)
}
