package config

import (
	"cmp"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/timing"
)

// The range of an epoch.
const (
	minEpoch = 10 * time.Millisecond
	maxEpoch = time.Hour
)

// Validate returns the first mistake in c, with its line if it came from a file.
func (c *Config) Validate() error {
	return cmp.Or(c.validateTiming(), c.validateListen(), c.validateAudit(), c.validateEngine(), c.validateBrokers())
}

// MaxEmulatedDelay bounds each emulated delay.
const MaxEmulatedDelay = 5 * time.Second

func (c *Config) validateTiming() error {
	if _, err := timing.Open(c.Delays); err != nil {
		return c.source.Errorf("timing", "%v", err)
	}
	switch t := c.Resolved(); {
	case min(c.Emulate.LinkDelay, c.Emulate.LinkJitter, c.Emulate.DeviceScan) < 0 || max(c.Emulate.LinkDelay, c.Emulate.LinkJitter, c.Emulate.DeviceScan) > MaxEmulatedDelay:
		return c.source.Errorf("emulate", "a link's delay or jitter, or a device's scan, is out of range; use 0s to %s", MaxEmulatedDelay)
	case c.Deadline <= 0:
		return c.source.Errorf("deadline", "it must be above 0; write one such as 500ms")
	case t.Epoch < minEpoch || t.Epoch > maxEpoch:
		return c.source.Errorf("epoch", "%s is out of range; use %s to %s", t.Epoch, minEpoch, maxEpoch)
	case t.Poll < time.Millisecond:
		return c.source.Errorf("poll", "%s is too short; use at least 1ms", t.Poll)
	case t.StaleAfter < 3*t.Poll:
		return c.source.Errorf("stale_after", "readings would go stale between scans; use at least %s, or poll more often", 3*t.Poll)
	case t.DeviceTimeout < time.Millisecond || t.DeviceTimeout > time.Minute:
		return c.source.Errorf("device_timeout", "%s is out of range; use 1ms to 1m", t.DeviceTimeout)
	}
	return nil
}

func (c *Config) validateListen() error {
	for _, l := range c.Listen.each() {
		host, err := c.hostOf("listen."+l.key, *l.address)
		if err != nil {
			return err
		}
		if !IsLoopback(host) {
			return c.source.Errorf("listen."+l.key, "%s is not a loopback address; use 127.0.0.1", host)
		}
	}
	return nil
}

func (c *Config) hostOf(path, address string) (string, error) {
	host, port, err := net.SplitHostPort(address)
	if _, errPort := strconv.ParseUint(port, 10, 16); err != nil || errPort != nil {
		return "", c.source.Errorf(path, "%q is not a host and a port; write one such as 127.0.0.1:502", address)
	}
	return host, nil
}

// IsLoopback reports whether only this machine can reach host.
func IsLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

func (c *Config) validateAudit() error {
	const maxMiB = 1 << 20
	switch {
	case c.Audit.MaxMiB < 1 || c.Audit.MaxMiB > maxMiB:
		return c.source.Errorf("audit.max_mib", "%d is out of range; use 1 to %d", c.Audit.MaxMiB, maxMiB)
	case c.Audit.SyncInterval < 10*time.Millisecond:
		return c.source.Errorf("audit.sync_interval", "%s is too short; use at least 10ms, or `sync: command`", c.Audit.SyncInterval)
	}
	return nil
}

// leadingKey finds the key that an error of the engine's starts with.
var leadingKey = regexp.MustCompile(`^([a-z_.]+):? (.*)$`)

func (c *Config) validateEngine() error {
	err := c.Engine.Validate()
	if err == nil {
		return nil
	}
	if m := leadingKey.FindStringSubmatch(err.Error()); m != nil && c.source.Has("engine."+m[1]) {
		return c.source.Errorf("engine."+m[1], "%s", m[2])
	}
	return c.source.Errorf("engine", "%v", err)
}

func (c *Config) validateBrokers() error {
	for i, b := range []*Broker{c.Brokers.Control, c.Brokers.Field} {
		if b == nil {
			continue
		}
		if _, err := b.Login(); err != nil {
			return c.source.Errorf("brokers."+[]string{"control", "field"}[i], "%v", err)
		}
	}
	return nil
}
