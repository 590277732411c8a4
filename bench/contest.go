package main

import (
	"slices"
	"time"
)

const (
	requestsPerRound = 4000
	warmUp           = 200
	// generator takes every request. excessMW is beyond either end of its envelope.
	generator = "gen-2"
	excessMW  = 1000
	// us is the detail of a ratio of latencies.
	us = "%.0f µs against %.0f"
)

// contender is a way to the device, with its figures round by round.
type contender struct {
	address                               string
	clamps                                bool
	readP50, readP99, writeP50, readsPerS []float64
}

// startContest starts a site whose first epoch outlasts the rounds. Each new epoch would anchor the envelope at
// whichever end was written last, so that the generator would wander until the shield refused a write.
func (b *bench) startContest(flags []string, gatewayFlags ...string) (*site, error) {
	return b.startSiteWith(flags, "quiet", append(gatewayFlags, "--dispatch", "external", "--epoch", "1h")...)
}

// timeEach times one round's exchanges, one after another, in µs.
func timeEach(exchange func(i int) error) ([]float64, error) {
	took := make([]float64, warmUp+requestsPerRound)
	for i := range took {
		start := time.Now()
		if err := exchange(i); err != nil {
			return nil, err
		}
		took[i] = float64(time.Since(start).Nanoseconds()) / 1000
	}
	return took[warmUp:], nil
}

// againstHAProxy has the gateway and a proxy take turns at one device.
func (b *bench) againstHAProxy(gateway, device string, round func(c *contender, device string) error) (ours, theirs *contender, err error) {
	proxy, proxyAddress, err := b.startHAProxy(device)
	if err != nil {
		return nil, nil, err
	}
	defer proxy.stop()
	ours, theirs = &contender{address: gateway, clamps: true}, &contender{address: proxyAddress}
	return ours, theirs, b.takeTurns(func(c *contender) error { return round(c, device) }, ours, theirs)
}

// takeTurns gives each contender a turn in each round, and swaps their order between rounds.
func (b *bench) takeTurns(round func(*contender) error, order ...*contender) error {
	for range b.rounds {
		for _, c := range order {
			if err := round(c); err != nil {
				return err
			}
		}
		slices.Reverse(order)
	}
	return nil
}
