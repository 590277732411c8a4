// Package fronts has the table of the protocols towards clients.
package fronts

import (
	"context"

	"github.com/sazt/sazt/internal/front"
	"github.com/sazt/sazt/internal/front/dnp3"
	"github.com/sazt/sazt/internal/front/iec104"
	"github.com/sazt/sazt/internal/front/modbus"
	"github.com/sazt/sazt/internal/front/mqtt"
)

// table is the one place that names a front. They open and serve in this order, and close in reverse.
var table = []front.Front{
	modbus.Front,
	mqtt.Front,
	iec104.Front,
	dnp3.Front,
}

// Open takes every front's ports. No client is answered until the host's Serve.
func Open(ctx context.Context, o front.Options) (*front.Host, error) {
	h := &front.Host{Options: o}
	for _, f := range table {
		if err := f.Open(ctx, h); err != nil {
			h.Close()
			return nil, err
		}
	}
	return h, nil
}

// Listeners lists the ports of every front.
func Listeners() (all []front.Listener) {
	for _, f := range table {
		all = append(all, f.Listeners...)
	}
	return all
}
