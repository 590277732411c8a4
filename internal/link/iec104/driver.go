package iec104

import (
	"cmp"
	"maps"
	"slices"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/link/telecontrol"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/internal/wire/iec104"
)

// Driver is IEC 104's line in the table of drivers.
var Driver link.Driver = driver{telecontrol.Driver{
	Protocol:     field.IEC104,
	AddressKey:   "ioa",
	MaxAddress:   iec104.MaxAddress,
	NumberTypes:  []point.Type{point.Float, point.Scaled, point.Normalised},
	BreakerTypes: []point.Type{point.Double, point.Single},
	Section:      section,
	Source:       source,
	Gentle:       true,
	Open:         open,
}}

type driver struct{ telecontrol.Driver }

// Connect implements link.Driver. Devices behind one address share a connection,
// since most stations send data on only one at a time.
func (d driver) Connect(o link.FieldOptions, devices []int) (link.Links, error) {
	d.Join = newPool().join
	return d.Driver.Connect(o, devices)
}

func source(tap site.Tap) telecontrol.Key {
	return telecontrol.Key{Address: *cmp.Or(tap.Object.State, &tap.Object.Address)}
}

func commonAddressOf(l *config.IEC104Link) uint16 {
	return *cmp.Or(l.CommonAddress, new(uint16(site.IEC104CommonAddress)))
}

func section(c *config.Config, path string, d config.Device, held *site.Device) (config.RemoteLink, error) {
	l := d.IEC104
	held.IEC104 = site.IEC104Link{CommonAddress: commonAddressOf(l), Params: l.IEC104Params, TimeTags: l.TimeTags}
	if address := held.IEC104.CommonAddress; address == 0 || address == iec104.Broadcast {
		return l.RemoteLink, c.Errorf(path+".common_address", "%d is no station's own address; use 1 to 65534", address)
	}
	if l.T0 != 0 {
		return l.RemoteLink, c.Errorf(path+".t0", "connecting is bounded by the device's timeout; set timeout in its place")
	}
	for _, name := range slices.Sorted(maps.Keys(c.Devices)) {
		other := c.Devices[name].IEC104
		if other != nil && other.Address == l.Address && (other.IEC104Params != l.IEC104Params || *cmp.Or(other.TLS, &config.ClientTLS{}) != *cmp.Or(l.TLS, &config.ClientTLS{})) {
			return l.RemoteLink, c.Errorf(path, "%s has the same address, and so shares the connection; give both the same tls, k, w and timers", name)
		}
	}
	return l.RemoteLink, config.CheckIEC104Params(c, path, l.IEC104Params)
}
