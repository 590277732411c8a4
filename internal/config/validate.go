package config

import (
	"cmp"
	"maps"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sazt/sazt/internal/timing"
	"github.com/sazt/sazt/internal/trust/identity"
)

// The range of an epoch.
const (
	minEpoch = 10 * time.Millisecond
	maxEpoch = time.Hour
)

// Validate returns the first mistake in c, with its line if it came from a file.
func (c *Config) Validate() error {
	return cmp.Or(c.validateChoices(), c.validatePlant(), c.validateTiming(), c.validateListen(), c.validateTelecontrol(), c.validateAudit(), c.validateAlarms(), c.validateShield(), c.validateEngine(), c.validateBrokers(), c.validateClients())
}

func (c *Config) validatePlant() error {
	switch e := c.Emulate; {
	case c.Plant != NoPlant:
	case len(c.Devices) == 0:
		return c.source.Errorf("plant", "with no emulated plant there is nothing to guard but real devices; add them under devices")
	case e.RoundTrip() != 0 || e.DeviceScan != 0 || e.Reactive || len(e.Faults)+len(e.Protocols) > 0:
		return c.source.Errorf("emulate", "with `plant: none` nothing is emulated; remove this, and any --link or --device-scan flag")
	}
	return nil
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
		if *l.address == Off && l.key != "http" { // The command line needs that one.
			continue
		}
		if *l.address == "" && usualPorts[l.key] != "" { // A Go program's Listen need not name these.
			continue
		}
		if err := CheckAddress(c, "listen."+l.key, *l.address); err != nil {
			return err
		}
	}
	for _, host := range c.Listen.Hosts {
		if host == "" || strings.ContainsAny(host, ":/* ") {
			return c.source.Errorf("listen.hosts", "%q is not a host name; give one such as gateway.lab, with no scheme, port or wildcard", host)
		}
	}
	if ip, err := netip.ParseAddr(c.Listen.FieldHost); c.Listen.FieldHost == "" || err == nil && ip.IsUnspecified() {
		return c.source.Errorf("listen.field_host", "the gateway connects to this, so name the one address or host name that it can reach")
	}
	exposed := c.Listen.Exposed()
	if !IsLoopback(c.Listen.FieldHost) {
		exposed = append(exposed, "listen.field_host")
	}
	if exposed != nil && !c.Listen.AllowPlain {
		return c.source.Errorf(exposed[0], "other machines could reach this without TLS; use 127.0.0.1 or a TLS listener, or set listen.allow_plain: true")
	}
	return nil
}

func (c *Config) validateClients() error {
	if c.Limits.Connections < 0 || c.Limits.RequestsPerS < 0 {
		return c.source.Errorf("limits", "a limit cannot be negative; leave it out for the default")
	}
	owners := map[netip.Addr]string{}
	for _, name := range slices.Sorted(maps.Keys(c.Clients)) {
		known, path := c.Clients[name], "clients."+name
		switch err := identity.CheckName(name); {
		case err != nil:
			return c.source.Errorf(path, "%v", err)
		case name == "operator" || name == "viewer":
			return c.source.Errorf(path, "that name belongs to a token; choose another")
		case known.Address.IsValid() == (known.Role != ""):
			return c.source.Errorf(path, "give either an address, for a plain Modbus client whose port gives its role, or a role, for an MQTT user")
		case known.Units != nil && len(known.Units) == 0:
			return c.source.Errorf(path+".units", "the list is empty; name some units, or leave it out for all")
		case known.Address.IsValid() && owners[known.Address] != "":
			return c.source.Errorf(path+".address", "%s has this address too; keep one of them", owners[known.Address])
		}
		owners[known.Address] = name
	}
	return nil
}

// CheckAddress refuses an address, at a key, that is not a host and a port.
func CheckAddress(c *Config, path, address string) error {
	_, port, err := net.SplitHostPort(address)
	if _, errPort := strconv.ParseUint(port, 10, 16); err != nil || errPort != nil {
		return c.source.Errorf(path, "%q is not a host and a port; write one such as 127.0.0.1:502", address)
	}
	return nil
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
