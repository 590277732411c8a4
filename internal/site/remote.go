package site

import (
	"crypto/tls"
	"time"

	"github.com/sazt/sazt/internal/site/point"
)

// Remote is how to reach a device that speaks IEC 104 or DNP3. A zero takes its default.
type Remote struct {
	Address string
	TLS     *tls.Config
	// InterrogateEvery is how often all its values are asked for, and ProveEvery how often it must show that it is alive.
	InterrogateEvery, ProveEvery time.Duration
	// DeadbandShare is how far an interrogation may differ from the last report, as a share of the value.
	DeadbandShare float64
}

// Object is where a device that speaks IEC 104 or DNP3 keeps a point or an output.
type Object struct {
	// Address is an information object address, or a DNP3 index.
	Address uint32
	// Type is in the protocol's own terms.
	Type point.Type
	// State, if not nil, is the measured value that tells what a setpoint holds.
	State *uint32
	// Select says that an output is selected before it is operated.
	Select bool
}
