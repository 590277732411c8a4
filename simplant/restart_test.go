package simplant

import (
	"net"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/wire/dnp3"
	"github.com/sazt/sazt/internal/wire/iec104"
)

func TestAnOrderToRestartTakesADeviceAwayForAWhile(t *testing.T) {
	o := quietOptions(t)
	o.Protocols = map[string]string{"gen-1": "iec104", "gen-2": "dnp3"}
	p := startPlant(t, o)
	dial := func(address string) net.Conn {
		conn, err := net.Dial("tcp", address)
		must(t, err)
		return conn
	}
	type client struct {
		read    func() error
		restart func()
		done    <-chan struct{}
	}
	for name, connect := range map[string]func() client{
		"gen-1": func() client {
			c := iec104.NewClient(dial(p.Field().IEC104["gen-1"]), iec104.ClientOptions{})
			t.Cleanup(c.Close)
			_ = c.Start(t.Context()) // A read fails too.
			reset := iec104.Order(iec104.ResetProcess, site.IEC104CommonAddress, iec104.Object{Qualifier: 1})
			return client{func() error { return c.Interrogate(t.Context(), site.IEC104CommonAddress) }, func() { _ = c.Send(t.Context(), reset) }, c.Done()}
		},
		"gen-2": func() client {
			m := dnp3.NewMaster(dial(p.Field().DNP3["gen-2"]), dnp3.MasterOptions{Address: site.DNP3Master, Outstation: site.DNP3Outstation, Timeout: patience})
			t.Cleanup(m.Close)
			read := func() error {
				_, err := m.Request(dnp3.Read, dnp3.Classes(0))
				return err
			}
			return client{read, func() { _, _ = m.Request(dnp3.WarmRestart, nil) }, m.Done()}
		},
	} {
		bystander := connect()
		must(t, bystander.read())
		connect().restart()
		receive(t, bystander.done)
		if connect().read() == nil {
			t.Errorf("%s answered while it was restarting", name)
		}
		p.conditions[name].backAt.Store(new(time.Now()))
		must(t, connect().read())
	}
}
