package modbus

import (
	"crypto/tls"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/sazt/sazt/policy"
)

// sooner is well short of the 5 s and 15 s for which the library dials.
const sooner = 4 * time.Second

// requireGivingUp holds that a write to a device that cannot be reached keeps to its timeout.
func requireGivingUp(t *testing.T, o Options) {
	t.Helper()
	l, began := startLink(t, o, 30*time.Millisecond), time.Now()
	if fault := receive(t, l.faults); fault == nil || !strings.Contains(fault.Error(), "timed out after 30ms") {
		t.Errorf("the poll gave %v", fault)
	}
	if r := l.Write(46, always); r.Failure != policy.Unreachable || time.Since(began) > sooner {
		t.Errorf("receipt %+v after %s", r, time.Since(began))
	}
}

func TestHandshakeKeepsToTheTimeout(t *testing.T) {
	_, gatewayTLS := certificates(t)
	requireGivingUp(t, Options{ModbusLine: at(listenOnLoopback(t).Addr().String()), TLS: gatewayTLS})
}

func TestStopWaitsForNoDialAndLeavesNoConnection(t *testing.T) {
	deviceTLS, gatewayTLS := certificates(t)
	listener := listenOnLoopback(t)
	l := startLink(t, Options{ModbusLine: at(listener.Addr().String()), TLS: gatewayTLS}, time.Hour)
	socket, err := listener.Accept()
	noError(t, err)
	defer socket.Close()
	began := time.Now()
	if l.stop(); time.Since(began) > sooner || len(l.faults) > 0 {
		t.Errorf("the stop took %s, and blamed the device %d times", time.Since(began), len(l.faults))
	}
	noError(t, socket.SetDeadline(time.Now().Add(longWait)))
	if n, err := tls.Server(socket, deviceTLS).Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("once the handshake ended, the device read %d bytes and %v", n, err)
	}
}

func TestStopWaitsForNoPauseAfterConnecting(t *testing.T) {
	listener := listenOnLoopback(t)
	l := startLink(t, Options{ModbusLine: at(listener.Addr().String()), ConnectPause: 2 * longWait}, longWait)
	socket, err := listener.Accept()
	noError(t, err)
	defer socket.Close()
	stopped := make(chan struct{})
	go func() { l.stop(); close(stopped) }()
	receive(t, stopped)
}

func TestHandshakeSlowerThanTheTimeoutIsTakenUpByTheNextTry(t *testing.T) {
	deviceTLS, gatewayTLS := certificates(t)
	listener := listenOnLoopback(t)
	d := dialler{Options: Options{ModbusLine: at(listener.Addr().String()), TLS: gatewayTLS}, timeout: time.Millisecond}
	for range 5 {
		if _, err := d.dial(nil); err == nil {
			t.Fatal("a silent device was reached")
		}
	}
	device := startDevice(tls.NewListener(listener, deviceTLS))
	for giveUp := time.Now().Add(longWait); time.Now().Before(giveUp); {
		if client, err := d.dial(nil); err == nil {
			noError(t, client.Close())
			_ = receive(t, device.ended)
			if n := device.connections.Load(); n != 1 {
				t.Errorf("the device got %d connections", n)
			}
			return
		}
	}
	t.Error("the device was never reached")
}

func TestADeviceOnTLSIsTappedInsideIt(t *testing.T) {
	deviceTLS, gatewayTLS := certificates(t)
	tapped := make(chan net.Conn, 1)
	d := startDevice(tls.NewListener(listenOnLoopback(t), deviceTLS))
	tap := func(conn net.Conn) net.Conn { tapped <- conn; return struct{ net.Conn }{conn} }
	noError(t, receive(t, startLink(t, Options{ModbusLine: at(d.address), TLS: gatewayTLS, Tap: tap}, longWait).faults))
	if _, secure := receive(t, tapped).(*tls.Conn); !secure {
		t.Error("the tap would see TLS records")
	}
}

// A tap changes which client dials, and must not change which devices are trusted.
func TestATapLetsInNoOtherDevice(t *testing.T) {
	deviceTLS, gatewayTLS := certificates(t)
	stranger, _ := certificates(t)
	stranger.ClientAuth = tls.NoClientCert
	weak := deviceTLS.Clone()
	weak.MaxVersion, weak.CipherSuites = tls.VersionTLS12, []uint16{tls.TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA, tls.TLS_ECDHE_RSA_WITH_AES_128_CBC_SHA}
	for want, settings := range map[string]*tls.Config{"unknown authority": stranger, "handshake failure": weak} {
		d := startDevice(tls.NewListener(listenOnLoopback(t), settings))
		l := startLink(t, Options{ModbusLine: at(d.address), TLS: gatewayTLS, Tap: func(conn net.Conn) net.Conn { return conn }}, longWait)
		if fault := receive(t, l.faults); fault == nil || !strings.Contains(fault.Error(), want) {
			t.Errorf("the poll gave %v, want %s", fault, want)
		}
	}
}

func TestDeviceIsSentTheChainDownToTheRoot(t *testing.T) {
	deviceTLS, gatewayTLS := certificates(t)
	rootSent := make(chan bool, 1)
	deviceTLS.VerifyConnection = func(state tls.ConnectionState) error {
		rootSent <- len(state.PeerCertificates) == 2 && state.PeerCertificates[1].IsCA
		return nil
	}
	d := startDevice(tls.NewListener(listenOnLoopback(t), deviceTLS))
	noError(t, receive(t, startLink(t, Options{ModbusLine: at(d.address), TLS: gatewayTLS}, longWait).faults))
	if !receive(t, rootSent) {
		t.Error("the chain stops short of the root")
	}
}
