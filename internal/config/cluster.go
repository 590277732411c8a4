package config

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/text/strictyaml"
)

// Cluster spreads a gateway over machines. Every node reads the same one.
type Cluster struct {
	// NATS lists the nodes that carry the cluster's messages and keep its store. Use one or three, since two stop when either fails.
	NATS map[string]NATSNode `yaml:"nats"`
	// Engines lists the names of the engines. One decides, and the others stand by.
	Engines []string `yaml:"engines"`
	// Zones lists, under each zone's name, the devices that its gateway guards. Every device must be in exactly one.
	Zones map[string][]string `yaml:"zones"`
}

// NATSNode is where engines and edges reach a NATS node, and where its peers do.
type NATSNode struct {
	// Address is the HOST:PORT at which engines and zones reach this node.
	Address string `yaml:"address"`
	// Route is the HOST:PORT at which the other NATS nodes reach it. A lone node needs none.
	Route string `yaml:"route"`
}

// ZoneOf returns the zone that owns a device, or "".
func (c *Cluster) ZoneOf(device string) string {
	for zone, devices := range c.Zones {
		if slices.ContainsFunc(devices, func(name string) bool { return strings.EqualFold(name, device) }) {
			return zone
		}
	}
	return ""
}

// zoneFinder is ZoneOf for a caller that asks of every device.
func (c *Cluster) zoneFinder() func(device string) string {
	zones := map[string]string{}
	for zone, devices := range c.Zones {
		for _, name := range devices {
			zones[strings.ToLower(name)] = zone
		}
	}
	return func(device string) string { return zones[strings.ToLower(device)] }
}

// nodeName suits a NATS subject, a folder and a host alike.
var nodeName = regexp.MustCompile(`^[a-z0-9][a-z0-9-]{0,62}$`)

// checkCluster returns the first mistake in the cluster, if there is a cluster.
func (c *Config) checkCluster(devices []string) error {
	cluster := c.Cluster
	switch {
	case cluster == nil:
		return nil
	case len(cluster.NATS) == 0 || len(cluster.Engines) == 0 || len(cluster.Zones) == 0:
		return c.source.Errorf("cluster", "give at least one each of nats, engines and zones")
	case len(cluster.NATS) == 2:
		return c.source.Errorf("cluster.nats", "two nodes stop when either fails; use one, or three")
	}
	taken := map[string]bool{"authority": true, "ca": true}
	for _, name := range slices.Concat(slices.Sorted(maps.Keys(cluster.NATS)), cluster.Engines, slices.Sorted(maps.Keys(cluster.Zones))) {
		if taken[name] || !nodeName.MatchString(name) {
			return c.source.Errorf("cluster", "%q cannot name a node; give each its own name, of small letters, digits and dashes", name)
		}
		taken[name] = true
	}
	for name, node := range cluster.NATS {
		if err := CheckAddress(c, "cluster.nats."+name+".address", node.Address); err != nil {
			return err
		}
		if err := CheckAddress(c, "cluster.nats."+name+".route", node.Route); err != nil && len(cluster.NATS) > 1 {
			return err
		}
	}
	return c.checkZones(devices)
}

func (c *Config) checkZones(names []string) error {
	owners, spelling := map[string]string{}, map[string]string{}
	for _, name := range names {
		spelling[strings.ToLower(name)] = name
	}
	for _, zone := range slices.Sorted(maps.Keys(c.Cluster.Zones)) {
		path := "cluster.zones." + zone
		if len(c.Cluster.Zones[zone]) == 0 {
			return c.source.Errorf(path, "the zone has no device; give it some, or remove it")
		}
		for _, written := range c.Cluster.Zones[zone] {
			name, known := spelling[strings.ToLower(written)]
			if !known {
				return c.source.Errorf(path, "there is no device %q; %s", written, strictyaml.Suggest(written, names))
			}
			if other := owners[name]; other != "" {
				return c.source.Errorf(path, "%s is in zone %s too; keep it in one", name, other)
			}
			owners[name] = zone
		}
	}
	if orphans := slices.DeleteFunc(names, func(name string) bool { return owners[name] != "" }); len(orphans) > 0 {
		return c.source.Errorf("cluster.zones", "no zone has %s; put each in one", strings.Join(orphans, ", "))
	}
	return nil
}
