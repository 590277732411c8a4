package mqttd

import (
	"fmt"
	"net"
	"sync"
)

// versionError is a login in another version than 3.1.1, by its protocol level. It is the one malformed login that gets an answer.
type versionError byte

const bridgeFlag = 0x80

func (v versionError) known() bool { return v == 3 || v == 5 || v == bridgeFlag|3 || v == bridgeFlag|4 }

func (v versionError) Error() string {
	speaks, cure := fmt.Sprintf("an unknown protocol (level %d)", byte(v)), "set the client to 3.1.1"
	switch v {
	case 3:
		speaks = "MQTT 3.1"
	case 5:
		speaks = "MQTT 5"
	case bridgeFlag | 3, bridgeFlag | 4:
		speaks, cure = "Mosquitto's bridge protocol", "set the bridge to mqttv311 with try_private false"
	}
	return fmt.Sprintf("a login in %s: the embedded broker speaks only 3.1.1, so %s, or name an outside broker under `brokers`", speaks, cure)
}

// maxAdvised bounds the memory of who has been told of. When it is full, it begins again.
const maxAdvised = 1024

// advised keeps a client that tries again and again to one report. Its port changes each time, so its host stands for it.
type advised struct {
	mu   sync.Mutex
	told map[hostVersion]bool
}

type hostVersion struct {
	host    string
	version versionError
}

// first reports whether this version is new from the address's host. All unknown ones count as one.
func (a *advised) first(address string, version versionError) bool {
	if !version.known() {
		version = 0
	}
	host, _, _ := net.SplitHostPort(address)
	key := hostVersion{host, version}
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.told[key] {
		return false
	}
	if len(a.told)%maxAdvised == 0 {
		a.told = map[hostVersion]bool{}
	}
	a.told[key] = true
	return true
}
