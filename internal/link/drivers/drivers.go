// Package drivers names the protocols that sazt speaks to devices.
package drivers

import (
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/link/dnp3"
	"github.com/sazt/sazt/internal/link/iec104"
	"github.com/sazt/sazt/internal/link/modbus"
	"github.com/sazt/sazt/internal/link/mqtt"
	"github.com/sazt/sazt/internal/power/grid"
)

// All has the driver of each protocol. It must not be changed.
var All = []link.Driver{
	modbus.Driver{},
	mqtt.Driver{},
	iec104.Driver,
	dnp3.Driver,
}

func init() { config.PrepareWithDrivers = Prepare }

// Prepare is config.Prepare with every driver. Whatever starts a gateway or a plant goes through it.
func Prepare(cfg *config.Config, usual *grid.Grid) (config.Setup, error) {
	var protocols []config.Protocol
	for _, driver := range All {
		protocols = append(protocols, driver)
	}
	return config.Prepare(cfg, usual, protocols)
}

// Connect is link.Connect with every driver.
func Connect(o link.FieldOptions) (*link.Field, error) { return link.Connect(All, o) }
