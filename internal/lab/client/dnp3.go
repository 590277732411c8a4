package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/wire/dnp3"
)

type dnp3Client struct{ wire *dnp3.Master }

func dialDNP3(ctx context.Context, o Options) (Client, error) {
	plain := &net.Dialer{Timeout: o.Timeout}
	dial := plain.DialContext
	if o.TLS != nil {
		dial = (&tls.Dialer{NetDialer: plain, Config: o.TLS}).DialContext
	}
	conn, err := dial(ctx, "tcp", o.Address)
	if err != nil {
		return nil, err
	}
	c := dnp3Client{dnp3.NewMaster(conn, dnp3.MasterOptions{Address: site.DNP3Master, Outstation: site.DNP3Outstation, Timeout: o.Timeout, Heard: func(r dnp3.Response) {
		for _, p := range r.Points {
			for _, t := range o.Watch {
				if p.Index == t.index && (p.Kind == dnp3.AnalogInput && !t.isSetpoint || p.Kind == dnp3.AnalogOutput && t.isSetpoint) {
					o.Heard(Reading{Name: t.Name, Value: p.Value, Valid: p.Flags == dnp3.Online})
				}
			}
		}
	}})}
	if len(o.Watch) > 0 {
		if err := c.request(dnp3.EnableUnsolicited, dnp3.Classes(1, 2, 3)); err != nil {
			c.Close()
			return nil, err
		}
	}
	return c, nil
}

func (c dnp3Client) request(function dnp3.Function, objects []byte) error {
	r, err := c.wire.Request(function, objects)
	return cmp.Or(err, r.Err())
}

func (c dnp3Client) operate(command dnp3.Command) error {
	switch status, err := c.wire.Command(dnp3.DirectOperate, command); {
	case err != nil || status == dnp3.Success:
		return err
	case status == dnp3.NotAuthorized || status == dnp3.Local || status == dnp3.AutomationInhibit:
		return refusal(status)
	default:
		return fmt.Errorf("the outstation answered with %v", status)
	}
}

func (c dnp3Client) Set(t Target, mw float64) error { return c.operate(dnp3.Setpoint(t.index, mw)) }

func (c dnp3Client) Switch(t Target, closed bool) error {
	if closed {
		return c.operate(dnp3.Relay(t.index, dnp3.Close))
	}
	return c.operate(dnp3.Relay(t.index, dnp3.Trip))
}

func (c dnp3Client) Ask() error { return c.request(dnp3.Read, dnp3.Classes(1, 2, 3, 0)) }

func (c dnp3Client) Close() { c.wire.Close() }
