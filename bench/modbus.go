package main

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	loadConnections = 16
	loadTime        = 700 * time.Millisecond
)

// The requests all go to gen-2. Each has the length of its proper answer.
var (
	readOutput   = request{[]byte{0, 1, 0, 0, 0, 6, 102, 4, 0, 0, 0, 2}, 13}
	readSetpoint = request{[]byte{0, 1, 0, 0, 0, 6, 102, 3, 0, 0, 0, 2}, 13}
)

// clampedWrites ask for too much and too little in turn.
var clampedWrites = []request{writeSetpoint(excessMW), writeSetpoint(-excessMW)}

type request struct {
	frame  []byte
	answer int
}

func writeSetpoint(mw float32) request {
	return request{binary.BigEndian.AppendUint32([]byte{0, 1, 0, 0, 0, 11, 102, 16, 0, 0, 0, 2, 4}, math.Float32bits(mw)), 12}
}

// rawClient adds as little time of its own as it can, and is the same for every contender.
type rawClient struct {
	net.Conn
	buffer [32]byte
}

func dial(address string) (*rawClient, error) {
	conn, err := net.DialTimeout("tcp", address, patience)
	if err != nil {
		return nil, err
	}
	return &rawClient{Conn: conn}, conn.SetDeadline(time.Now().Add(2 * patience))
}

// exchange fails on an exception, so that no refusal is timed as a success.
func (c *rawClient) exchange(r request) error {
	const exceptionBytes = 9
	if _, err := c.Write(r.frame); err != nil {
		return err
	}
	n, err := io.ReadAtLeast(c, c.buffer[:], exceptionBytes)
	if err == nil && (n != r.answer || !bytes.Equal(c.buffer[6:8], r.frame[6:8])) {
		err = fmt.Errorf("the answer to % x is % x", r.frame, c.buffer[:n])
	}
	return err
}

// latencies times requests one after another on one connection, in µs.
func latencies(address string, requests ...request) ([]float64, error) {
	c, err := dial(address)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	return timeEach(func(i int) error { return c.exchange(requests[i%len(requests)]) })
}

// readLoad has clients read for a while, each pausing between reads, and returns the reads a second.
func readLoad(address string, clients int, lasting, pause time.Duration) (float64, error) {
	var (
		group errgroup.Group
		reads atomic.Int64
	)
	start := time.Now()
	for i := range clients {
		group.Go(func() error {
			c, err := dial(address)
			if err != nil {
				return err
			}
			defer c.Close()
			for time.Sleep(pause * time.Duration(i) / time.Duration(clients)); err == nil && time.Since(start) < lasting; time.Sleep(pause) {
				err = c.exchange(readOutput)
				reads.Add(1)
			}
			return err
		})
	}
	err := group.Wait()
	return float64(reads.Load()) / time.Since(start).Seconds(), err
}

func modbusRound(c *contender, device string) error {
	reads, err := latencies(c.address, readOutput)
	if err != nil {
		return err
	}
	// The gateway clamps each write to one end of the envelope or the other.
	// The rest write what the device holds, which is the same work for it.
	writes := clampedWrites
	if !c.clamps {
		direct, err := dial(device)
		if err != nil {
			return err
		}
		defer direct.Close()
		if err := direct.exchange(readSetpoint); err != nil {
			return err
		}
		writes = []request{writeSetpoint(math.Float32frombits(binary.BigEndian.Uint32(direct.buffer[9:])))}
	}
	written, err := latencies(c.address, writes...)
	if err != nil {
		return err
	}
	perS, err := readLoad(c.address, loadConnections, loadTime, 0)
	c.readP50, c.readP99 = append(c.readP50, median(reads)), append(c.readP99, quantile(reads, 0.99))
	c.writeP50, c.readsPerS = append(c.writeP50, median(written)), append(c.readsPerS, perS)
	return err
}

func (b *bench) modbus() error {
	s, err := b.startContest(nil)
	if err != nil {
		return err
	}
	defer s.stop()
	ours, theirs, err := b.againstHAProxy(s.ModbusControl, s.Field.Modbus[generator], modbusRound)
	if err != nil {
		return err
	}
	b.ratio("Modbus read, median, over HAProxy's", "at most 0.6", atMost(0.6), ours.readP50, theirs.readP50, us)
	b.ratio("Modbus read, p99, over HAProxy's", "at most 1", atMost(1), ours.readP99, theirs.readP99, us)
	b.ratio("Reads a second on 16 connections, over HAProxy's", "at least 1.5", atLeast(1.5), ours.readsPerS, theirs.readsPerS, "%.0f against %.0f")
	b.ratio("Clamped, audited write, median, over HAProxy's", "at most 1.25", atMost(1.25), ours.writeP50, theirs.writeP50, us)
	return nil
}

// manyClients gives a fresh gateway under attack 64 clients, and another 640,
// each reading ten times a second.
func (b *bench) manyClients() error {
	const lasting, pause = 8 * time.Second, 100 * time.Millisecond
	residentMiB := map[int][]float64{}
	missed := row{work: "Deadlines missed with 640 clients", target: "0", meets: atMost(0)}
	for range b.slowRounds() {
		for _, clients := range []int{64, 640} {
			s, err := b.startSite("fdia")
			if err != nil {
				return err
			}
			var (
				load errgroup.Group
				mib  float64
			)
			load.Go(func() error { _, err := readLoad(s.ModbusMonitor, clients, lasting, pause); return err })
			load.Go(func() (err error) {
				time.Sleep(lasting - time.Second) // While every client is still connected.
				mib, err = s.gateway.memoryMiB("VmRSS")
				return err
			})
			errLoad := load.Wait()
			summary, err := s.gateway.summary()
			if s.stop(); errLoad != nil || err != nil {
				return errors.Join(errLoad, err)
			}
			if residentMiB[clients] = append(residentMiB[clients], mib); clients == 640 {
				missed.values = append(missed.values, float64(summary.MissedDeadlines))
			}
		}
	}
	b.ratio("Memory with 640 clients, over that with 64", "at most 10", atMost(10), residentMiB[640], residentMiB[64], "%.0f MiB against %.0f")
	b.rows = append(b.rows, missed)
	return nil
}
