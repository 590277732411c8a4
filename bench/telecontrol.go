package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/sazt/sazt/internal/audit"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/client"
	"github.com/sazt/sazt/internal/link/drivers"
	sitemap "github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/pep"
)

// settings put a generator on a protocol, and let the log keep every write.
const settings = "version: 1\nemulate: {protocols: {%s: %s}}\naudit: {max_mib: 4096}\n"

// telecontrol is the part in which client, gateway and device all speak one protocol.
func (b *bench) telecontrol(protocol field.Protocol, title string) func() error {
	return func() error {
		file := filepath.Join(b.dir, string(protocol)+".yaml")
		if err := os.WriteFile(file, fmt.Appendf(nil, settings, generator, protocol), 0o600); err != nil {
			return err
		}
		setup, err := drivers.Prepare(new(config.Default()), nil)
		if err != nil {
			return err
		}
		setpoint, err := client.Find(setup.Site, sitemap.SetpointGroup, generator)
		if err != nil {
			return err
		}
		s, err := b.startContest([]string{"--config", file}, "--serve", string(protocol))
		if err != nil {
			return err
		}
		defer s.stop()
		plant := field.Addresses(s.Field)
		ours, theirs, err := b.againstHAProxy(s.Address(string(protocol)), field.Servers(plant, protocol)[generator], func(c *contender, device string) error {
			return b.writeRound(c, protocol, setpoint, device)
		})
		if err != nil {
			return err
		}
		b.ratio(title+" clamped, audited write, median, over HAProxy's", "at most 2", atMost(2), ours.writeP50, theirs.writeP50, us)
		s.stop()
		return b.authorization(title, s.dir)
	}
}

// writeRound has the gateway clamp each write, and the proxy pass on what the device holds.
func (b *bench) writeRound(c *contender, protocol field.Protocol, setpoint client.Target, device string) error {
	mw := []float64{excessMW, -excessMW}
	if !c.clamps {
		setpoint = client.AtDevice(field.Device{Name: generator})
		held, err := b.heldMW(protocol, setpoint, device)
		if err != nil {
			return err
		}
		mw = []float64{held}
	}
	sender, err := client.Dial(b.ctx, client.Options{Protocol: protocol, Address: c.address, Timeout: patience})
	if err != nil {
		return err
	}
	defer sender.Close()
	written, err := timeEach(func(i int) error { return sender.Set(setpoint, mw[i%len(mw)]) })
	if err == nil {
		c.writeP50 = append(c.writeP50, median(written))
	}
	return err
}

func (b *bench) heldMW(protocol field.Protocol, setpoint client.Target, device string) (float64, error) {
	var last client.Reading
	reader, err := client.Dial(b.ctx, client.Options{
		Protocol: protocol, Address: device, Timeout: patience, Watch: []client.Target{setpoint}, Heard: func(r client.Reading) { last = r },
	})
	if err != nil {
		return 0, err
	}
	err = reader.Ask()
	if reader.Close(); err == nil && !last.Valid {
		err = errors.New("the device does not show its setpoint")
	}
	return last.Value, err
}

// authorization adds the gateway's own timing of the rounds' writes, from its log. It fails unless each one was clamped.
func (b *bench) authorization(title, dir string) error {
	var ms []float64
	for r, err := range audit.Records(dir) {
		var c journal.Command
		if err == nil && r.Kind == c.AuditKind() {
			err = json.Unmarshal(r.Line, &c)
		}
		if err != nil {
			return err
		}
		if c.Phase == journal.Outcome && c.Verdict == pep.Clamped && c.Unit == generator {
			ms = append(ms, c.AuthorizationMS)
		}
	}
	if want := b.rounds * (warmUp + requestsPerRound); len(ms) != want {
		return fmt.Errorf("the log has %d clamped writes of %d", len(ms), want)
	}
	r := row{work: title + " authorization, p99, in ms", target: "under 1", meets: func(p99 float64) bool { return p99 < 1 }}
	for round := range slices.Chunk(ms, warmUp+requestsPerRound) {
		r.values = append(r.values, quantile(round[warmUp:], 0.99))
	}
	r.detail = fmt.Sprintf("%.3f ms at the median", median(ms))
	b.rows = append(b.rows, r)
	return nil
}
