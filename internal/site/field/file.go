package field

import (
	"fmt"
	"time"

	"github.com/sazt/sazt/internal/statedir"
)

// FileVersion is the format of field.json.
const FileVersion = 1

// LockHolder is the name under which whoever writes field.json holds its state directory.
const LockHolder = "plant"

// MQTTPort is the TCP port of the embedded field broker when ports are fixed.
const MQTTPort = 1884

// Addresses says where the field's servers listen.
type Addresses struct {
	MQTT   string            `json:"mqtt"`
	Modbus map[string]string `json:"modbus"` // by device name
	IEC104 map[string]string `json:"iec104,omitempty"`
	DNP3   map[string]string `json:"dnp3,omitempty"`
	// PlantIO is the process-I/O server, through which real devices meet the physics.
	PlantIO string `json:"plant_io"`
}

func (a *Addresses) serversOf(p Protocol) *map[string]string {
	return map[Protocol]*map[string]string{Modbus: &a.Modbus, IEC104: &a.IEC104, DNP3: &a.DNP3}[p]
}

// Servers has the address of each emulated device on a protocol other than MQTT, by its name.
// It is no method, since Addresses is part of the exported API and Protocol is not.
func Servers(a Addresses, p Protocol) map[string]string { return *a.serversOf(p) }

// SetServer notes where such a device listens.
func SetServer(a *Addresses, p Protocol, device, address string) {
	if Servers(*a, p) == nil {
		*a.serversOf(p) = map[string]string{}
	}
	Servers(*a, p)[device] = address
}

// File is field.json: what a gateway needs to reach a plant.
type File struct {
	Version int `json:"version"`
	// Grid is the Fingerprint of the plant's grid. A file without one fits any.
	Grid string `json:"grid,omitempty"`
	Addresses
	// Password is the field broker's password for the user GatewayName.
	Password string `json:"password"`
	// DevicePasswords has the one that the plant made for each real MQTT device
	// that was given none.
	DevicePasswords map[string]string `json:"device_passwords,omitempty"`
}

// ReadFile reads a field.json.
func ReadFile(path string) (File, error) {
	var f File
	if err := statedir.ReadJSON(path, &f); err != nil {
		return File{}, err
	}
	if f.Version != FileVersion {
		return File{}, fmt.Errorf("%s has format version %d, and this sazt reads version %d; use the file that `sazt plant` writes", path, f.Version, FileVersion)
	}
	return f, nil
}

// PollInterval is how often the gateway polls by default, given its epoch.
func PollInterval(epoch time.Duration) time.Duration { return min(100*time.Millisecond, epoch/4) }

// Beyond ManyDevices or ManyPoints, a field's messages cost far more than an
// epoch does, so that SlowPollInterval is the default.
const (
	ManyDevices = 100
	ManyPoints  = 3000
)

// SlowPollInterval gives two scans in an epoch of a second.
func SlowPollInterval(epoch time.Duration) time.Duration { return min(250*time.Millisecond, epoch/4) }

// ScanInterval is how often emulated devices take a reading. It is twice the
// poll interval, so that the gateway sees every scan on every device.
func ScanInterval(poll time.Duration) time.Duration { return 2 * poll }
