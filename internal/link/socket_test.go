package link

import (
	"errors"
	"io"
	"net"
	"testing"
	"time"

	"github.com/simonvetter/modbus"
)

// A reset, unlike an orderly close, shows that nothing was left to be sent later.
func TestWriteThatTimesOutIsNotLeftWithTheSystem(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	c := connection{options: ModbusOptions{Address: l.Addr().String()}, timeout: 20 * time.Millisecond}
	if err := c.open(); err != nil {
		t.Fatal(err)
	}
	device, err := l.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer device.Close()
	if _, err := c.exchange(1, func(client *modbus.ModbusClient) error { return client.WriteRegister(0, 1) }); !errors.Is(err, modbus.ErrRequestTimedOut) {
		t.Fatalf("err = %v", err)
	}
	if _, err := io.ReadAll(device); err == nil {
		t.Error("the connection was closed in the orderly way")
	}
}
