package simplant

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"slices"

	"github.com/sazt/sazt/internal/site/field"
)

// emulated lists the devices that no real one replaces.
func emulated(o Options) ([]field.Device, error) {
	devices, err := field.LayoutWith(o.Grid, o.Protocols)
	if err != nil {
		return nil, err
	}
	for name, d := range o.Real {
		if d.NoTwin {
			continue
		}
		i := slices.IndexFunc(devices, func(d field.Device) bool { return d.Name == name })
		if i < 0 {
			return nil, fmt.Errorf("there is no station or generator %q to replace; `sazt map` lists them", name)
		}
		devices = slices.Delete(devices, i, i+1)
	}
	return devices, nil
}

func (d RealDevice) speaksMQTT() bool { return len(d.Publish)+len(d.Subscribe) > 0 }

// makeDevicePasswords keeps the last run's, since each has been typed into a device.
func (p *Plant) makeDevicePasswords(last field.File) map[string]string {
	passwords := map[string]string{}
	for name, d := range p.options.Real {
		if d.speaksMQTT() && d.Password == "" && p.options.Broker == nil {
			passwords[name] = cmp.Or(last.DevicePasswords[name], rand.Text())
		}
	}
	if len(passwords) == 0 {
		return nil
	}
	return passwords
}
