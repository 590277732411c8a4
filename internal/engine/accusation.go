package engine

import (
	"slices"
	"strings"
)

// Accusation is a flag that one of the gateway's own sources raised on a meter.
type Accusation struct {
	Meter  int    `json:"meter"`
	Source string `json:"source"`
}

// blame names, after the belief in its reason, the sources that accused a unit
// which the policy has just restricted. metersOf lists the meters that speak for a unit.
func (s *selection[M]) blame(accusations []Accusation, belief []float64, metersOf func(unit int) []int) {
	if accusations == nil {
		return
	}
	for unit, mode := range s.own {
		if mode <= s.previous[unit] {
			continue
		}
		var sources []string
		for _, a := range accusations {
			if slices.Contains(metersOf(unit), a.Meter) && !slices.Contains(sources, a.Source) {
				sources = append(sources, a.Source)
			}
		}
		if sources != nil {
			reason := s.reason(unit, belief)
			lead, _, _ := strings.Cut(reason, ", ")
			s.why[unit] = lead + ", flagged by " + strings.Join(sources, " and ") + reason[len(lead):]
		}
	}
}
