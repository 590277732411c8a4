package modbus

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/simonvetter/modbus"
)

// A reset, unlike an orderly close, shows that nothing was left to be sent later.
func TestWriteThatTimesOutIsNotLeftWithTheSystem(t *testing.T) {
	deviceTLS, gatewayTLS := certificates(t)
	for name, secure := range map[string]*tls.Config{"plain": nil, "TLS": gatewayTLS} {
		l, ended := listenOnLoopback(t), make(chan error, 1)
		go func() {
			socket, err := l.Accept()
			if err == nil {
				defer socket.Close()
				if secure != nil {
					err = tls.Server(socket, deviceTLS).Handshake()
				}
			}
			if err != nil {
				t.Error(err)
			} else {
				_, err = io.ReadAll(socket)
			}
			ended <- err
		}()
		c := newConnection(Options{ModbusLine: at(l.Addr().String()), TLS: secure}, 50*time.Millisecond, nil)
		for giveUp := time.Now().Add(longWait); c.open() != nil; {
			if time.Now().After(giveUp) {
				t.Fatalf("%s: %v", name, c.open())
			}
		}
		if _, err := c.exchange(1, 6, func(client client) error { return client.WriteRegister(0, 1) }); !errors.Is(err, modbus.ErrRequestTimedOut) {
			t.Fatalf("%s: err = %v", name, err)
		}
		if receive(t, ended) == nil {
			t.Errorf("%s: the connection was closed in the orderly way", name)
		}
	}
}

func TestStopHangsUpInTheOrderlyWay(t *testing.T) {
	d := startDevice(listenOnLoopback(t))
	l := startLink(t, Options{ModbusLine: at(d.address)}, longWait)
	noError(t, receive(t, l.faults))
	if l.stop(); !errors.Is(receive(t, d.ended), io.EOF) {
		t.Error("the device saw a reset")
	}
}

func TestDeviceOnHMACSHA1IsSentNothing(t *testing.T) {
	deviceTLS, gatewayTLS := certificates(t)
	for suite, allowed := range map[uint16]bool{
		tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256: true, tls.TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256: true,
		tls.TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA: false, tls.TLS_ECDHE_RSA_WITH_AES_256_CBC_SHA: false,
	} {
		only := deviceTLS.Clone()
		only.MaxVersion, only.CipherSuites = tls.VersionTLS12, []uint16{suite}
		d := startDevice(tls.NewListener(listenOnLoopback(t), only))
		r := startLink(t, Options{ModbusLine: at(d.address), TLS: gatewayTLS}, longWait).Write(46, always)
		name := tls.CipherSuiteName(suite)
		if allowed && r.Cause != nil || !allowed && (r.Cause == nil || !strings.Contains(r.Cause.Error(), name) || d.writes.Load() > 0) {
			t.Errorf("%s: receipt %+v, and %d writes", name, r, d.writes.Load())
		}
	}
}

// The library takes no list of suites. If one day it does, checkSuite can go.
func TestKnownLimitHMACSHA1IsStillOfferedToDevices(t *testing.T) {
	deviceTLS, gatewayTLS := certificates(t)
	offered := make(chan []uint16, 1)
	deviceTLS.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		offered <- hello.CipherSuites
		return nil, net.ErrClosed
	}
	_, _ = DialTLS(startDevice(tls.NewListener(listenOnLoopback(t), deviceTLS)).address, gatewayTLS, 1, longWait)
	if !slices.Contains(receive(t, offered), tls.TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA) {
		t.Error("the limit has gone; take it out of docs/security.md")
	}
}
