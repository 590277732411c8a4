package config

import (
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
)

// Device is a real device: a Modbus or an MQTT link, and its Points by name, such as flow-1-2 or
// gen-2.setpoint. Only [Load] reads a PointsFile.
type Device = config.Device

// ModbusLink is how to reach a Modbus device: its Address or its Serial port, and optionally a
// UnitID, a Timeout and TLS.
type ModbusLink = config.ModbusLink

// Framing is how a [ModbusLink] wraps its requests.
type Framing = site.Framing

// The framings.
const (
	FramingTCP = site.FramingTCP
	FramingRTU = site.FramingRTU
)

// Parity is that of a [ModbusLink] on a serial port.
type Parity = site.Parity

// The parities.
const (
	ParityNone = site.ParityNone
	ParityEven = site.ParityEven
	ParityOdd  = site.ParityOdd
)

// ThenWrite is the Value that goes to an Address after each write of a [Point].
type ThenWrite = config.ThenWrite

// Part is one of the values in a [Point]'s Sum. It has a Point's fields.
type Part = config.Part

// MQTTLink has the Password and the Timeout of a device on the field's broker.
type MQTTLink = config.MQTTLink

// IEC104Link is how to reach a device that speaks IEC 60870-5-104, whose points each have an IOA.
type IEC104Link = config.IEC104Link

// DNP3Link is how to reach a DNP3 outstation, whose points each have an Index.
type DNP3Link = config.DNP3Link

// RemoteLink is the part of an [IEC104Link] or a [DNP3Link] that has its Address, Timeout and TLS.
type RemoteLink = config.RemoteLink

// Point is one value in a device. On Modbus it has an Address, and optionally a Table, Type and
// Order. On MQTT it has a Topic, and optionally a Path. Its value is raw * Scale + Offset.
type Point = config.Point

// Table is the Modbus table that holds a point.
type Table = point.Table

// The tables.
const (
	Input    = point.Input
	Holding  = point.Holding
	Coil     = point.Coil
	Discrete = point.Discrete
)

// NumberType is how registers hold a number.
type NumberType = point.Type

// The number types.
const (
	Float32 = point.Float32
	Int16   = point.Int16
	Uint16  = point.Uint16
	Int32   = point.Int32
	Uint32  = point.Uint32
	Int64   = point.Int64
	Uint64  = point.Uint64
	Float64 = point.Float64
)

// The types of IEC 104's points, and of DNP3's.
const (
	FloatPoint      = point.Float
	ScaledPoint     = point.Scaled
	NormalisedPoint = point.Normalised
	NormalizedPoint = point.Normalized
	SinglePoint     = point.Single
	DoublePoint     = point.Double
	AnalogPoint     = point.Analog
	BinaryPoint     = point.Binary
)

// ByteOrder is the order of a number's bytes, of which A is the most significant.
type ByteOrder = point.Order

// The byte orders.
const (
	ABCD = point.ABCD
	CDAB = point.CDAB
	BADC = point.BADC
	DCBA = point.DCBA
)

// Brokers names outside MQTT brokers for the Control side and the Field. Where one is nil, sazt
// embeds its own.
type Brokers = config.Brokers

// Broker is an outside MQTT broker's URL, and the gateway's Username and Password there.
type Broker = config.Broker

// Login is a [Broker] with its URL parsed and its files read.
type Login = config.Login

// ClientTLS names the PEM files CA, Cert and Key, with which the gateway calls a device or a
// broker.
type ClientTLS = config.ClientTLS

// Format is how a [Point] is stored, with the defaults filled in. Its methods
// Encode and Decode turn a value into registers and back.
type Format = point.Format
