package statedir

import (
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
)

// Names of the files that clients read.
const (
	EndpointsFile   = "endpoints.json"
	CredentialsFile = "credentials.json"
	FieldFile       = "field.json"
	// StateFile has the modes and beliefs of the last epoch.
	StateFile = "state.json"
	// MapFile has the registers and topics of a running gateway, for `sazt map`.
	MapFile = "map.json"
)

// Endpoints is endpoints.json: where a running gateway listens.
type Endpoints struct {
	ModbusMonitor string `json:"modbus_monitor"`
	ModbusControl string `json:"modbus_control"`
	MQTT          string `json:"mqtt"`
	HTTP          string `json:"http"`
	// These three are there if the state directory has an authority.
	ModbusTLS string `json:"modbus_tls,omitempty"`
	MQTTTLS   string `json:"mqtt_tls,omitempty"`
	HTTPS     string `json:"https,omitempty"`
	// These are there if they were asked for.
	IEC104        string `json:"iec104,omitempty"`
	IEC104Monitor string `json:"iec104_monitor,omitempty"`
	IEC104TLS     string `json:"iec104_tls,omitempty"`
	DNP3          string `json:"dnp3,omitempty"`
	DNP3Monitor   string `json:"dnp3_monitor,omitempty"`
	DNP3TLS       string `json:"dnp3_tls,omitempty"`
	// PlantIO is on the field side, and is repeated here for those who wire a PLC.
	PlantIO string         `json:"plant_io"`
	Field   FieldAddresses `json:"field"`
	// Others has each listener that has no field above, by its key in the configuration.
	Others map[string]string `json:"others,omitempty"`
}

func (e *Endpoints) fields() map[string]*string {
	return map[string]*string{
		"modbus_monitor": &e.ModbusMonitor, "modbus_control": &e.ModbusControl, "mqtt": &e.MQTT, "http": &e.HTTP,
		"modbus_tls": &e.ModbusTLS, "mqtt_tls": &e.MQTTTLS, "https": &e.HTTPS,
		"iec104": &e.IEC104, "iec104_monitor": &e.IEC104Monitor, "iec104_tls": &e.IEC104TLS,
		"dnp3": &e.DNP3, "dnp3_monitor": &e.DNP3Monitor, "dnp3_tls": &e.DNP3TLS,
	}
}

// OpenListeners has the address of each listener that is open, by its key in the configuration.
func OpenListeners(e *Endpoints) map[string]string {
	open := map[string]string{}
	maps.Copy(open, e.Others)
	for key, address := range e.fields() {
		if *address != "" {
			open[key] = *address
		}
	}
	return open
}

// Address finds a listener by its key in the configuration. It is empty for one that is not open.
func (e *Endpoints) Address(key string) string {
	if field := e.fields()[key]; field != nil {
		return *field
	}
	return e.Others[key]
}

// SetAddress notes where the listener with this key is.
func (e *Endpoints) SetAddress(key, address string) {
	if field := e.fields()[key]; field != nil {
		*field = address
		return
	}
	if e.Others == nil {
		e.Others = map[string]string{}
	}
	e.Others[key] = address
}

// FieldAddresses says where the field's servers listen.
type FieldAddresses struct {
	MQTT   string            `json:"mqtt"`
	Modbus map[string]string `json:"modbus"` // by device name
	IEC104 map[string]string `json:"iec104,omitempty"`
	DNP3   map[string]string `json:"dnp3,omitempty"`
	// PlantIO is the process-I/O server, through which real devices meet the physics.
	PlantIO string `json:"plant_io"`
}

// ReadEndpoints finds the gateway that runs in dir.
func ReadEndpoints(dir string) (Endpoints, error) {
	var e Endpoints
	err := ReadJSON(filepath.Join(dir, EndpointsFile), &e)
	if errors.Is(err, os.ErrNotExist) {
		err = fmt.Errorf("no gateway is running in %s; start one with `sazt up`, or name its directory with --state-dir", dir)
	}
	return e, err
}

// Credentials is credentials.json: the control side's secrets.
type Credentials struct {
	Version int `json:"version"`
	// MQTT has each user's password.
	MQTT          map[string]string `json:"mqtt"`
	OperatorToken string            `json:"operator_token"`
	// ViewerToken reads what the operator's does, and changes nothing.
	ViewerToken string `json:"viewer_token"`
	// Trainees are the logins of a class.
	Trainees []Trainee `json:"trainees,omitempty"`
}

const credentialsVersion = 1

// ReadCredentials reads the secrets in dir.
func ReadCredentials(dir string) (Credentials, error) {
	var c Credentials
	path := filepath.Join(dir, CredentialsFile)
	if err := ReadJSON(path, &c); err != nil {
		return c, fmt.Errorf("%w; a gateway makes new secrets when it starts without this file", err)
	}
	if c.Version > credentialsVersion {
		return c, fmt.Errorf("%s has format version %d, and this sazt reads up to %d; use a newer sazt", path, c.Version, credentialsVersion)
	}
	return c, nil
}

// EnsureCredentials reads the secrets in dir, and makes any that are missing.
func EnsureCredentials(dir string, mqttUsers []string) (Credentials, error) {
	c, err := ReadCredentials(dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return c, err
	}
	made := false
	ensure := func(secret string) string {
		if secret == "" {
			secret, made = rand.Text(), true
		}
		return secret
	}
	if c.MQTT == nil {
		c.MQTT = map[string]string{}
	}
	for _, user := range mqttUsers {
		c.MQTT[user] = ensure(c.MQTT[user])
	}
	if c.OperatorToken, c.ViewerToken = ensure(c.OperatorToken), ensure(c.ViewerToken); !made {
		return c, nil
	}
	c.Version = credentialsVersion
	return c, WriteJSON(filepath.Join(dir, CredentialsFile), c, 0o600)
}
