package client

import (
	"context"
	"errors"
	"time"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/wire/iec104"
)

type iec104Client struct {
	wire    *iec104.Client
	timeout time.Duration
}

func dialIEC104(ctx context.Context, o Options) (Client, error) {
	wire, err := iec104.Dial(ctx, o.Address, iec104.ClientOptions{TLS: o.TLS, Receive: func(a iec104.ASDU) {
		for _, object := range a.Objects {
			for _, t := range o.Watch {
				if a.Type.IsMeasurement() && object.Address == t.ioa {
					o.Heard(Reading{Name: t.Name, Value: object.Value, Valid: object.Quality == 0})
				}
			}
		}
	}})
	return &iec104Client{wire, o.Timeout}, err
}

// do hangs up if no answer comes, since a late one could pass for the next request's.
func (c *iec104Client) do(kind iec104.Type, o iec104.Object) error {
	ctx, cancel := context.WithTimeout(context.Background(), c.timeout)
	defer cancel()
	reply, err := c.wire.Do(ctx, iec104.Order(kind, site.IEC104CommonAddress, o))
	switch refused := errors.As(err, new(*iec104.RefusedError)); {
	case refused && reply.Cause == iec104.Confirmation:
		return refusal("negative confirmation")
	case err != nil && !refused:
		c.Close()
	}
	return err
}

func (c *iec104Client) Set(t Target, mw float64) error {
	return c.do(iec104.SetFloat, iec104.Object{Address: t.ioa, Value: mw})
}

func (c *iec104Client) Switch(t Target, closed bool) error {
	o := iec104.Object{Address: t.ioa, Value: iec104.Off}
	if closed {
		o.Value = iec104.On
	}
	return c.do(iec104.DoubleCommand, o)
}

func (c *iec104Client) Ask() error {
	return c.do(iec104.Interrogation, iec104.Object{Qualifier: iec104.Station})
}

func (c *iec104Client) Close() { c.wire.Close() }
