package shield

import (
	"math"
	"slices"
	"strconv"

	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/policy"
)

// Screen is a safety.Screen.
type Screen struct {
	shield  *Shield
	outlook safety.Outlook
	// zones is how many share the margins.
	zones int
	// pictures has the outlook's topology and then, if it differs, that after the pending orders to breakers.
	pictures []*picture
	// toMW is the end of the move that is being judged, and tryMW a point on the way.
	toMW, tryMW []float64
	// worstMW is a ledger in which some unconfirmed writes have landed, and others have not.
	worstMW []float64
}

// Setpoint implements safety.Screen.
func (s *Screen) Setpoint(l safety.Ledger, generator int, mw float64) (allowedMW float64, stopped safety.Breach) {
	heldMW := l.HeldMW[generator]
	if !usable(l.SentMW, l.HeldMW) || !safety.Usable(l.AheadMW) || math.IsNaN(mw) || math.IsInf(mw, 0) {
		return heldMW, safety.Breach{Reason: policy.NotFinite}
	}
	// What such a move does cannot be seen now, and may come all at once when the generator is back.
	if outputMW, apart := s.outlook.ApartMW[generator]; apart {
		if nearerMW := min(max(mw, min(heldMW, outputMW)), max(heldMW, outputMW)); nearerMW != mw {
			mw, stopped = nearerMW, safety.Breach{Reason: policy.NoEstimate, Index: generator}
		}
	}
	judge := func(fromMW []float64) {
		copy(s.toMW, fromMW)
		s.toMW[generator] = mw
		if b := s.shorten(fromMW, l); b.Reason != "" {
			mw, stopped = s.toMW[generator], b
		}
	}
	var rises, falls bool
	for i, sentMW := range l.SentMW {
		rises, falls = rises || sentMW > l.HeldMW[i], falls || sentMW < l.HeldMW[i]
	}
	if judge(l.SentMW); rises || falls {
		judge(l.HeldMW)
	}
	if rises && falls { // The worst for the frequency is that only those land which go this move's way.
		for i, sentMW := range l.SentMW {
			if s.worstMW[i] = min(sentMW, l.HeldMW[i]); mw > heldMW {
				s.worstMW[i] = max(sentMW, l.HeldMW[i])
			}
		}
		judge(s.worstMW)
	}
	return mw, stopped
}

// Dispatch judges setpoints that are sent together, in which NaN leaves a generator alone. They
// go together as far as they may, and then each goes on by itself. It returns those that may be sent.
func (s *Screen) Dispatch(wantedMW []float64) (allowedMW []float64, stopped safety.Breach) {
	for i, mw := range wantedMW {
		if s.toMW[i] = mw; math.IsNaN(mw) {
			s.toMW[i] = s.outlook.SetpointMW[i]
		}
	}
	if stopped = s.shorten(s.outlook.SetpointMW, safety.Ledger{HeldMW: s.outlook.SetpointMW}); stopped.Reason == "" {
		return wantedMW, stopped
	}
	reachedMW, allowedMW := slices.Clone(s.toMW), slices.Clone(wantedMW)
	for i, mw := range wantedMW {
		if !math.IsNaN(mw) {
			aheadMW := grid.Sum(reachedMW) - grid.Sum(s.outlook.SetpointMW)
			reachedMW[i], _ = s.Setpoint(safety.Ledger{SentMW: reachedMW, HeldMW: reachedMW, AheadMW: aheadMW}, i, mw)
			allowedMW[i] = reachedMW[i]
		}
	}
	return allowedMW, stopped
}

// shorten draws toMW back towards fromMW until the move breaks no limit, and returns the last that it did break.
func (s *Screen) shorten(fromMW []float64, l safety.Ledger) (stopped safety.Breach) {
	for _, p := range s.pictures {
		p.begin(fromMW, l)
		if b := s.shortenFor(p, (*picture).byFrequency); b.Reason != "" {
			stopped = b
		}
	}
	for _, p := range s.pictures {
		if b := s.shortenFor(p, (*picture).byFlows); b.Reason != "" {
			stopped = b
		}
	}
	return stopped
}

// shortenFor seeks the farthest point that one kind of limit allows. The way
// there bends wherever a generator meets a limit of its own, so a straight guess is checked and bettered.
func (s *Screen) shortenFor(p *picture, judge func(*picture, []float64) (float64, safety.Breach, bool)) safety.Breach {
	const maxTries, closeEnough = 16, 4e-3
	guess, stopped, exact := judge(p, s.toMW)
	if stopped.Reason == "" {
		return stopped
	}
	between := func(into []float64, share float64) {
		for i, mw := range p.from.setpointMW {
			into[i] = mw + share*(s.toMW[i]-mw)
		}
	}
	// A guess that is all but right should not miss by a hair. A large grid's way bends
	// more, so it aims at the middle of what is close enough. Other grids' logs have the quarter.
	good, bad, short := 0.0, 1.0, closeEnough/4
	if engine.Large(s.shield.grid) {
		short = closeEnough / 2
	}
	if exact {
		good = guess
	}
	for try := 0; !exact && guess > 0 && try < maxTries; try++ {
		guess *= 1 - short
		between(s.tryMW, guess)
		allowed, _, _ := judge(p, s.tryMW)
		if allowed < 1 {
			bad = guess
		} else if good = guess; allowed < 1+closeEnough {
			break
		}
		if guess *= allowed; allowed >= ample || guess <= good || guess >= bad {
			guess = (good + bad) / 2
		}
	}
	between(s.toMW, good)
	return stopped
}

// Explain implements safety.Screen.
func (s *Screen) Explain(b safety.Breach) string {
	text := make([]byte, 0, 160) // A client waits for this, so it is put together without fmt.
	switch b.Reason {
	case policy.UnsafeFrequency:
		text = append(strconv.AppendFloat(append(text, "the frequency could settle at "...), b.Value, 'f', 2, 64), " Hz"...)
	case policy.UnsafeFlow:
		text = append(append(append(text, "line "...), s.shield.grid.BranchIDs[b.Index]...), " would reach "...)
		if text = append(strconv.AppendFloat(text, 100*b.Value, 'f', 0, 64), '%'); b.Brief {
			text = append(text, " for a moment, so take smaller steps"...)
		}
	case policy.NoEstimate:
		return s.shield.grid.Generators[b.Index].ID + " has stopped or is cut off, so its setpoint may only come nearer to its output"
	default:
		return "a setpoint is not a usable number"
	}
	if s.zones > 1 {
		text = append(strconv.AppendInt(append(text, ", and each of "...), int64(s.zones), 10), " zones has its share of the margin"...)
	}
	return string(text)
}
