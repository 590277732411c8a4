package cluster

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"go.uber.org/zap"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/pki"
	"github.com/sazt/sazt/internal/wire/listen"
)

// Limits of a NATS node.
const (
	// maxMessageBytes is the largest message between nodes. A larger one is dropped.
	maxMessageBytes = 4 << 20
	maxStoreBytes   = 256 << 20
	maxConnections  = 1024
	peerPing        = time.Second
)

// StartNATS runs one NATS node with JetStream, until stop is called.
func StartNATS(c *config.Cluster, name, stateDir string, log *zap.Logger) (stop func(), err error) {
	settings, err := nodeTLS(stateDir, name)
	if err != nil {
		return nil, err
	}
	settings.ClientAuth, settings.ClientCAs = tls.RequireAndVerifyClientCert, settings.RootCAs
	o := &server.Options{
		ServerName: name, NoSigs: true, TLSConfig: settings, TLSTimeout: 10, AuthTimeout: 10, CustomClientAuthentication: members{c},
		JetStream: true, StoreDir: filepath.Join(stateDir, "nats"), JetStreamMaxStore: maxStoreBytes, JetStreamMaxMemory: maxStoreBytes,
		SyncAlways: true, // An override is acknowledged once the store has it, so the store must have it on the medium.
		MaxPayload: maxMessageBytes, MaxConn: maxConnections, PingInterval: 5 * peerPing, WriteDeadline: 2 * time.Second,
	}
	if o.Host, o.Port, err = bindAddress(c.NATS[name].Address); err != nil {
		return nil, err
	}
	if len(c.NATS) > 1 {
		if err := route(o, c, settings.Clone()); err != nil {
			return nil, err
		}
	}
	release, err := statedir.Lock(stateDir, "nats")
	if err != nil {
		return nil, err
	}
	ns, err := server.NewServer(o)
	if err != nil {
		release()
		return nil, err
	}
	stop = func() {
		ns.Shutdown()
		ns.WaitForShutdown()
		release()
	}
	ns.SetLogger(natsLog{log.Sugar()}, false, false)
	if ns.Start(); !ns.ReadyForConnections(30 * time.Second) {
		stop()
		return nil, errors.New("the NATS node did not start; the lines above say why")
	}
	return stop, nil
}

// bindAddress takes every interface for a host other than loopback, whose
// address can change when a container joins a network again.
func bindAddress(address string) (host string, port int, err error) {
	host, digits, _ := net.SplitHostPort(address)
	if !config.IsLoopback(host) {
		host = "0.0.0.0"
	}
	probe, err := listen.TCP("NATS", net.JoinHostPort(host, digits))
	if err != nil {
		return "", 0, err
	}
	port, _ = strconv.Atoi(digits)
	return host, port, probe.Close()
}

// route joins a node to its peers, and lets nothing but a peer join it.
func route(o *server.Options, c *config.Cluster, settings *tls.Config) (err error) {
	settings.VerifyConnection = func(state tls.ConnectionState) error {
		if peer := state.PeerCertificates[0]; pki.RoleOf(peer) != roleNATS {
			return fmt.Errorf("%s is not a NATS node", peer.Subject.CommonName)
		}
		return nil
	}
	o.Cluster = server.ClusterOpts{Name: "sazt", TLSConfig: settings, TLSTimeout: 10, NoAdvertise: true, PoolSize: -1, PingInterval: peerPing, MaxPingsOut: 3}
	for peer, node := range c.NATS {
		if peer != o.ServerName {
			o.Routes = append(o.Routes, &url.URL{Scheme: "nats-route", Host: node.Route})
		}
	}
	o.Cluster.Host, o.Cluster.Port, err = bindAddress(c.NATS[o.ServerName].Route)
	return err
}

// members lets in the nodes that the configuration names, each in its own role.
type members struct{ *config.Cluster }

// Check implements server.Authentication. An edge hears only what is sent to
// its zone, can answer only in its zone's name, and cannot reach the store.
func (m members) Check(c server.ClientAuthentication) bool {
	state := c.GetTLSConnectionState()
	if state == nil || len(state.PeerCertificates) == 0 {
		return false
	}
	cert := state.PeerCertificates[0]
	name, role := cert.Subject.CommonName, pki.RoleOf(cert)
	var publish, subscribe []string
	switch {
	case role == roleEdge && m.Zones[name] != nil:
		publish, subscribe = []string{fromZone(name) + ".>"}, []string{toZone(name)}
	case role == roleEngine && slices.Contains(m.Engines, name):
		publish, subscribe = []string{toZone("*"), "$JS.API.>", "$KV." + bucket + ".>"}, []string{fromZone("*") + ".>", "_INBOX.>"}
	default:
		return false
	}
	c.RegisterUser(&server.User{Username: name, Permissions: &server.Permissions{
		Publish: &server.SubjectPermission{Allow: publish}, Subscribe: &server.SubjectPermission{Allow: subscribe},
	}})
	return true
}

// natsLog passes on only what is wrong.
type natsLog struct{ *zap.SugaredLogger }

func (l natsLog) Fatalf(format string, v ...any) { l.Errorf(format, v...) }
func (natsLog) Noticef(string, ...any)           {}
func (natsLog) Debugf(string, ...any)            {}
func (natsLog) Tracef(string, ...any)            {}
