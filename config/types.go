package config

import (
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/trust/identity"
)

// Config has a field for each key of the configuration file, such as Epoch, Dispatch, OnExcess,
// Physics, Engine, Listen and Devices. Begin with [Default] or [Load], since the zero value is not
// valid. Starting a gateway checks it.
type Config = config.Config

// Timing is the part of a [Config] that has Epoch, Poll, StaleAfter, MaxSkew and DeviceTimeout. A
// zero takes its default.
type Timing = config.Timing

// Plant says what the gateway guards.
type Plant = config.Plant

// The plants. With NoPlant there are only the configuration's own devices.
const (
	Emulated = config.Emulated
	NoPlant  = config.NoPlant
)

// Dispatch says who commands the generators.
type Dispatch = config.Dispatch

// The dispatchers. Under Internal the gateway writes every generator's setpoint each epoch, and
// under External it leaves that to clients.
const (
	Internal = config.Internal
	External = config.External
)

// OnExcess is what to do with a setpoint outside the envelope.
type OnExcess = config.OnExcess

// The choices for an excess.
const (
	Clamp  = config.Clamp
	Reject = config.Reject
)

// Physics is the model of the plant and of the engine. Empty means AC where that can work.
type Physics = config.Physics

// The models.
const (
	AC = config.AC
	DC = config.DC
)

// PseudoMeasurements names injections, as in inj-26, that may stand in where the meters leave
// buses unobservable. The word auto adds as many as are needed.
type PseudoMeasurements = config.PseudoMeasurements

// Emulate has the LinkDelay, LinkJitter, DeviceScan, Reactive meters and Faults that an emulated
// plant adds.
type Emulate = config.Emulate

// Listen has the addresses to serve on: ModbusMonitor, ModbusControl, MQTT, HTTP and their TLS
// forms. Its method UseFreePorts lets the system choose each port.
type Listen = config.Listen

// Off is the address of a listener that is not wanted.
const Off = config.Off

// Telecontrol has the deadbands and the SelectTimeout for clients on IEC 104 and DNP3.
type Telecontrol = config.Telecontrol

// Alarms has the limits of voltage and frequency at which an alarm is raised.
type Alarms = config.Alarms

// Shield has the limits beyond which no command may take the grid.
type Shield = config.Shield

// Audit bounds the audit log, with MaxMiB, Sync and SyncInterval.
type Audit = config.Audit

// Sync says when the audit log is flushed to the medium.
type Sync = config.Sync

// The choices for syncing: now and then, or before each command is forwarded.
const (
	SyncInterval = config.SyncInterval
	SyncCommand  = config.SyncCommand
)

// Client is a Modbus client with an Address, or an MQTT user with a Role. Units, if set, are all
// that it may use.
type Client = identity.Known

// Role is what a client may do.
type Role = identity.Role

// The roles.
const (
	Monitor  = identity.Monitor
	Control  = identity.Control
	Detector = identity.Detector
	Operator = identity.Operator
)

// Limits bounds each client's Connections and RequestsPerS.
type Limits = identity.Limits

// Cluster spreads a gateway over machines: its NATS nodes, Engines and Zones.
type Cluster = config.Cluster

// NATSNode has the Address at which engines and edges reach a NATS node, and the Route for its
// peers.
type NATSNode = config.NATSNode

// IEC104Station is the part of [Telecontrol] that is for clients on IEC 104 alone.
type IEC104Station = config.IEC104Station

// IEC104Params are the windows and timers of an [IEC104Station] or an [IEC104Link].
type IEC104Params = config.IEC104Params
