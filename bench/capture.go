package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
)

// capture has two gateways take turns at clamped writes, each before a plant of its own. One
// of them captures, and the part fails unless its file has every write with its verdict.
func (b *bench) capture() error {
	file := filepath.Join(b.dir, "bench.pcapng")
	recorded, err := b.startContest(nil, "--capture", file)
	if err != nil {
		return err
	}
	defer recorded.stop()
	plain, err := b.startContest(nil)
	if err != nil {
		return err
	}
	defer plain.stop()
	with, without := &contender{address: recorded.ModbusControl}, &contender{address: plain.ModbusControl}
	err = b.takeTurns(func(c *contender) error {
		written, err := latencies(c.address, clampedWrites...)
		if err == nil {
			c.writeP50 = append(c.writeP50, median(written))
		}
		return err
	}, with, without)
	if err != nil {
		return err
	}
	recorded.stop()
	packets, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	if got, want := bytes.Count(packets, []byte("verdict=clamped")), b.rounds*(warmUp+requestsPerRound); got != want {
		return fmt.Errorf("the capture has %d clamped writes of %d", got, want)
	}
	b.ratio("Clamped Modbus write with a capture, median, over that without", "at most 1.2", atMost(1.2), with.writeP50, without.writeP50, us)
	return nil
}
