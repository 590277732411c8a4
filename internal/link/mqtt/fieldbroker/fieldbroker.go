// Package fieldbroker hosts the field's MQTT broker where no emulated plant
// does, and finds the gateway's login on whichever broker the field has.
package fieldbroker

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/wire/capture"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttd"
)

// Login returns the gateway's login on the field's broker.
func Login(cfg *config.Config, plant field.File) (mqttc.Options, error) {
	if outside := cfg.Brokers.Field; outside != nil {
		login, err := outside.Login()
		return mqttc.Options{Address: login.Address, TLS: login.TLS, User: login.Username, Password: login.Password, ClientID: outside.ClientID}, err
	}
	return mqttc.Options{Address: plant.MQTT, User: field.GatewayName, Password: plant.Password}, nil
}

// Options configure a broker.
type Options struct {
	Config *config.Config
	Site   *site.Site
	// Zone, if not empty, lets in only that zone's devices.
	Zone     string
	StateDir string
	// OnRefusal may be nil.
	OnRefusal func(mqttd.Refusal)
	// Capture may be nil.
	Capture *capture.Recorder
}

func (o Options) devices() []site.Device {
	return slices.DeleteFunc(slices.Clone(o.Site.Devices), func(d site.Device) bool { return d.Protocol != field.MQTT || !site.InZone(d.Zone, o.Zone) })
}

// Needed reports whether a device speaks MQTT, and has no other broker.
func (o Options) Needed() bool {
	return !o.Site.Emulated && o.Config.Brokers.Field == nil && len(o.devices()) > 0
}

// Host runs the broker until stop is called. As an emulated plant does, it keeps
// its address and the passwords in field.json, and takes up those of the last
// run, since they have been typed into devices.
func Host(o Options) (file field.File, stop func(), err error) {
	release, err := statedir.Lock(o.StateDir, field.LockHolder)
	if err != nil {
		return file, nil, err
	}
	path := filepath.Join(o.StateDir, statedir.FieldFile)
	last, _ := field.ReadFile(path) // Without it, the passwords are new.
	file = field.File{Version: field.FileVersion, Password: cmp.Or(last.Password, rand.Text()), DevicePasswords: map[string]string{}}
	for _, d := range o.devices() {
		if d.Password == "" {
			file.DevicePasswords[d.Name] = cmp.Or(last.DevicePasswords[d.Name], rand.Text())
		}
	}
	server, err := o.start(o.accounts(file), last.MQTT)
	if err != nil {
		release()
		return file, nil, err
	}
	file.MQTT, stop = server.Address(), func() {
		server.Close()
		release()
	}
	if err := statedir.WriteJSON(path, file, 0o600); err != nil {
		stop()
		return file, nil, fmt.Errorf("writing %s: %w", path, err)
	}
	return file, stop, nil
}

// accounts gives each device its own topics alone. The gateway may hear them
// all, and say nothing in a device's name.
func (o Options) accounts(file field.File) map[string]mqttd.User {
	users, gateway := map[string]mqttd.User{}, mqttd.User{Name: field.GatewayName, Password: file.Password}
	for _, d := range o.devices() {
		publishes, subscribes := d.Topics()
		users[d.Name] = mqttd.User{Name: d.Name, Password: cmp.Or(d.Password, file.DevicePasswords[d.Name]), Publish: publishes, Subscribe: subscribes}
		gateway.Publish, gateway.Subscribe = append(gateway.Publish, subscribes...), append(gateway.Subscribe, publishes...)
	}
	users[gateway.Name] = gateway
	return users
}

// start takes the last run's port for a free one, where it can.
func (o Options) start(users map[string]mqttd.User, lastAddress string) (*mqttd.Server, error) {
	listenOn := func(port string) (*mqttd.Server, error) {
		return mqttd.Start(mqttd.Options{
			Name: "field MQTT broker", Address: net.JoinHostPort(o.Config.Listen.FieldHost, port), StoreDir: filepath.Join(o.StateDir, "field-broker"), OnRefusal: o.OnRefusal,
			Devices: users, Capture: o.Capture,
		})
	}
	if _, port, err := net.SplitHostPort(lastAddress); err == nil && o.Config.Listen.FieldMQTTPort == 0 {
		if server, err := listenOn(port); err == nil {
			return server, nil
		}
	}
	return listenOn(strconv.Itoa(int(o.Config.Listen.FieldMQTTPort)))
}
