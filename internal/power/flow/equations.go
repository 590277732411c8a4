package flow

import "math/cmplx"

// flow fills in out's powers at its voltages.
func (s *Solver) flow(out *Solution) {
	injection, phasors, sizes := out.InjectionMVA, s.phasors, out.VoltagePU
	for bus, pu := range sizes {
		phasors[bus], injection[bus] = cmplx.Rect(pu, out.AngleRad[bus]), scaled(s.shuntPU[bus], pu*pu)
	}
	for i, closed := range s.topology.Closed {
		if !closed {
			s.mutual[i] = [2]complex128{}
			continue
		}
		from, to, port := s.grid.BranchBuses[i][0], s.grid.BranchBuses[i][1], &s.twoPorts[i]
		cross := phasors[from] * cmplx.Conj(phasors[to])
		atFrom, atTo := port.mutual[0]*cross, port.mutual[1]*cmplx.Conj(cross)
		intoFrom, intoTo := scaled(port.own[0], sizes[from]*sizes[from])-atFrom, scaled(port.own[1], sizes[to]*sizes[to])-atTo
		s.mutual[i][0], s.mutual[i][1], out.FromMVA[i], out.ToMVA[i] = atFrom, atTo, intoFrom, intoTo
		injection[from] += intoFrom
		injection[to] += intoTo
	}
}

// linearise fills in the Jacobian at the last flow.
func (s *Solver) linearise(out *Solution) {
	j, slack := &s.jacobian, s.topology.Slack
	clear(s.slackRow)
	for bus, power := range out.InjectionMVA {
		j.own[bus] = block{bySize: power + power}
	}
	for i, buses := range s.grid.BranchBuses {
		for side, bus := range &buses {
			mutual, kept := s.mutual[i][side], s.kept[bus]
			byAngle := complex(imag(mutual), -real(mutual))
			j.own[bus].add(block{byAngle, mutual})
			if j.across[i][side] = (block{kept.of(-byAngle), kept.of(-mutual)}); bus == slack {
				s.slackRow[buses[1-side]] -= complex(real(byAngle), real(mutual))
			}
		}
	}
	s.slackRow[slack] = complex(real(j.own[slack].byAngle), real(j.own[slack].bySize))
	for bus, kept := range s.kept {
		own := &j.own[bus]
		if !s.topology.Live(bus) {
			kept = rows{}
		}
		*own = block{kept.of(own.byAngle) + complex(1-kept.active, 0), kept.of(own.bySize) + complex(0, 1-kept.reactive)}
	}
}
