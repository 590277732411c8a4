package modbus

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"net"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/trust/pki"
	"github.com/sazt/sazt/internal/wire/modbus/mbclient"
)

// Dial opens a bare Modbus client, which logs nothing and never reconnects. The
// timeout is for connecting, and for each request.
func Dial(address string, unitID uint8, timeout time.Duration) (*modbus.ModbusClient, error) {
	return DialTLS(address, nil, unitID, timeout)
}

// DialTLS is Dial with Modbus/TCP Security, if secure is not nil. That must then
// have an authority and one certificate.
func DialTLS(address string, secure *tls.Config, unitID uint8, timeout time.Duration) (*modbus.ModbusClient, error) {
	d := dialler{Options: Options{ModbusLine: site.ModbusLine{Address: address}, TLS: secure}, timeout: timeout, library: true}
	defer d.abandon()
	s, err := d.dial(nil)
	if err != nil {
		return nil, err
	}
	return s.client.(*modbus.ModbusClient), s.SetUnitId(unitID)
}

// dialler keeps its caller's wait within the timeout. The library's own dial cannot
// be cut short, and lasts up to 5 s, or 15 s with TLS. So it runs in the background,
// one at a time, and the next call takes it up. A dialler is for one goroutine at a time.
type dialler struct {
	Options
	timeout time.Duration
	// library asks for the library's client, even where mbclient would serve.
	library bool
	pending <-chan dialled // nil if no dial is under way
}

var errStopped = errors.New("stopped while connecting")

type dialled struct {
	client *session // nil after an error
	err    error
}

// dial waits for a connection until the timeout, or until stop is closed.
func (d *dialler) dial(stop <-chan struct{}) (*session, error) {
	timer := time.NewTimer(d.timeout)
	defer timer.Stop()
	for {
		inherited := d.pending != nil
		if !inherited {
			outcome := make(chan dialled, 1)
			d.pending = outcome
			go func(d dialler) { outcome <- d.connect() }(*d)
		}
		select {
		case got := <-d.pending:
			// That an earlier call's dial has failed says nothing about the device now.
			if d.pending = nil; got.err == nil || !inherited {
				return got.client, got.err
			}
		case <-timer.C:
			return nil, fmt.Errorf("connecting to %s timed out after %s", d.Address, d.timeout)
		case <-stop:
			return nil, errStopped
		}
	}
}

// abandon has a dial that is under way hang up when it ends, and does not wait for that.
func (d *dialler) abandon() {
	if outcome := d.pending; outcome != nil {
		d.pending = nil
		go func() {
			if got := <-outcome; got.client != nil {
				_ = got.client.Close()
			}
		}()
	}
}

func (d dialler) connect() dialled {
	connect := d.connectLibrary
	if plain := !d.Serial && !d.RTU && d.TLS == nil; plain && !d.library || d.AnyUnitID || d.AnyTransactionID || d.Tap != nil {
		connect = d.connectOwn
	}
	s, err := connect()
	return dialled{s, err}
}

// unpaced is the speed that the library is told for a serial server whose line has no known one.
const unpaced = 10_000_000

func (d dialler) connectLibrary() (s *session, err error) {
	s = &session{}
	o := &modbus.ClientConfiguration{URL: "tcp://" + d.Address, Timeout: d.timeout, Speed: uint(cmp.Or(d.Baud, unpaced)), Logger: log.New(&s.log, "", 0)}
	switch {
	case d.Serial:
		o.URL, o.StopBits = "rtu://"+portName(d.Address), uint(d.StopBits)
		o.Parity = map[site.Parity]uint{site.ParityNone: modbus.PARITY_NONE, site.ParityEven: modbus.PARITY_EVEN, site.ParityOdd: modbus.PARITY_ODD}[d.Parity]
		if s.port, err = claimPort(d.Address); err != nil {
			return nil, err
		}
	case d.RTU:
		o.URL = "rtuovertcp://" + d.Address
	case d.TLS != nil:
		o.URL, o.TLSRootCAs = "tcp+tls://"+d.Address, d.TLS.RootCAs
		o.TLSClientCert = new(pki.WithRoot(d.TLS.Certificates[0], d.TLS.RootCAs))
	}
	library, err := modbus.NewClient(o)
	if err == nil {
		err = library.Open()
	}
	if err != nil && d.Serial {
		s.port.release()
		return nil, fmt.Errorf("%s cannot be opened as a serial port at %d baud: %w", d.Address, d.Baud, err)
	} else if err != nil {
		return nil, err
	}
	if s.client = library; !d.Serial {
		s.socket, err = socketOf(library)
	}
	if err == nil && d.TLS != nil {
		err = checkSuite(library)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// These are as long as the library gives.
const (
	// longestDial is how long an attempt to connect goes on. Nothing waits for it beyond the device's timeout, and the next poll takes it up.
	longestDial = 5 * time.Second
	// longestHandshake is the same with TLS, so that a device with a slow handshake still connects.
	longestHandshake = 15 * time.Second
)

func (d dialler) connectOwn() (*session, error) {
	ctx, cancel := context.WithTimeout(context.Background(), longestHandshake)
	defer cancel()
	conn, err := (&net.Dialer{Timeout: longestDial}).DialContext(ctx, "tcp", d.Address)
	if err != nil {
		return nil, err
	}
	s := &session{}
	if s.socket, err = handleOf(conn.(*net.TCPConn)); err == nil && d.TLS != nil {
		settings := d.TLS.Clone()
		settings.ServerName, _, _ = net.SplitHostPort(d.Address)
		settings.CipherSuites, settings.Certificates = pki.CipherSuites(), []tls.Certificate{pki.WithRoot(d.TLS.Certificates[0], d.TLS.RootCAs)}
		secure := tls.Client(conn, settings)
		conn, err = secure, secure.HandshakeContext(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	if d.Tap != nil {
		conn = d.Tap(conn)
	}
	s.client = mbclient.New(conn, mbclient.Options{Timeout: d.timeout, AnyUnitID: d.AnyUnitID, AnyTransactionID: d.AnyTransactionID, AfterWrite: s.awaitQuickReply})
	return s, nil
}
