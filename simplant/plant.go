package simplant

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/watch"
)

// Plant is a running plant. Its methods are safe for concurrent use.
type Plant struct {
	options  Options
	devices  []field.Device     // the emulated ones
	breakers map[string][]int   // each device's branches, by its name
	members  map[string]*member // by name
	sessions []*session
	ports    map[string]*port // of Modbus devices, by name
	file     field.File

	// exported is the grid with its PTDF, which only a caller of Grid needs.
	exported  *grid.Grid
	exporting sync.Once

	world       *world
	scan        atomic.Pointer[scan]
	showing     sync.Mutex
	writes      watch.List[Write]
	scans       watch.List[Scan]
	shown       watch.List[struct{}] // hears of each scan once the devices have it
	controllers controllers
	links       map[string]*atomic.Pointer[Link] // by device
	conditions  map[string]*condition            // by device
	// gatewayEpoch tells runEpochs that a gateway is setting the pace. It holds
	// one signal, a second is dropped as saying the same, and it is never closed.
	gatewayEpoch chan struct{}

	// spawning keeps a goroutine from joining background once stopping is closed.
	spawning   sync.RWMutex
	stopping   chan struct{}
	background sync.WaitGroup
	closers    []func()
	closing    sync.Once
}

// Start returns once every device is serving its first scan and field.json is
// in the state directory. ctx bounds the start alone: the plant runs until
// Close. After an error nothing is left running.
func Start(ctx context.Context, o Options) (*Plant, error) {
	s, err := findScenario(o.Scenario)
	if err != nil {
		return nil, err
	}
	if o, err = o.complete(); err != nil {
		return nil, err
	}
	devices, err := emulated(o)
	if err != nil {
		return nil, err
	}
	p := &Plant{
		options: o, devices: devices, breakers: field.Breakers(o.Grid), world: newWorld(o, s, clock.System{}),
		controllers: controllers{pending: map[int]Write{}}, links: map[string]*atomic.Pointer[Link]{},
		ports: map[string]*port{}, conditions: map[string]*condition{},
		stopping:     make(chan struct{}),
		gatewayEpoch: make(chan struct{}, 1),
	}
	names := []string{field.DetectorName, field.ControllerName}
	for _, d := range p.devices {
		names, p.conditions[d.Name] = append(names, d.Name), &condition{}
	}
	for name, faultNames := range o.Faults {
		faults, err := p.parseFaults(name, faultNames)
		if err != nil {
			return nil, err
		}
		p.conditions[name].set(faults)
	}
	for _, name := range names {
		p.links[name] = &atomic.Pointer[Link]{}
		p.links[name].Store(&o.Link)
	}
	p.members = p.newMembers()
	p.sessions = p.newSessions()
	if err := p.start(ctx); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func (p *Plant) start(ctx context.Context) error {
	release, err := statedir.Lock(p.options.StateDir, "plant")
	if err != nil {
		return err
	}
	p.onClose(release)

	path := filepath.Join(p.options.StateDir, "field.json")
	last := p.lastFile(path)
	p.file = field.File{
		Version: field.FileVersion, Grid: field.Fingerprint(p.options.Grid), Password: cmp.Or(last.Password, rand.Text()), DevicePasswords: p.makeDevicePasswords(last),
		Addresses: field.Addresses{Modbus: map[string]string{}},
	}
	if err := p.startMQTT(ctx, last.MQTT); err != nil {
		return err
	}
	p.show(firstScanNumber(p.world.clock.Date()), p.world.sample())
	for _, d := range p.devices {
		start := p.startRemote
		switch d.Protocol {
		case field.MQTT:
			continue
		case field.Modbus:
			start = p.startModbus
		default:
		}
		address, err := start(d, field.Servers(last.Addresses, d.Protocol)[d.Name])
		if err != nil {
			return err
		}
		field.SetServer(&p.file.Addresses, d.Protocol, d.Name, address)
	}
	if p.file.PlantIO, err = p.startPlantIO(last.PlantIO); err != nil {
		return err
	}
	if err := statedir.WriteJSON(path, p.file, 0o600); err != nil {
		return fmt.Errorf("writing %s: %w", path, err)
	}

	if p.options.LockStepFromMW != nil {
		return nil
	}
	p.startRecorder()
	p.background.Go(p.runEpochs)
	p.every(p.options.Scan, func() { p.show(max(1, p.scan.Load().number+1), p.world.sample()) }) // 0 is no scan's number.
	if p.options.DeviceScan > 0 {
		p.every(p.options.DeviceScan, p.scanControllers)
	}
	return nil
}

// spawn runs work in the background, and reports false if the plant is stopping.
func (p *Plant) spawn(work func()) bool {
	p.spawning.RLock()
	defer p.spawning.RUnlock()
	select {
	case <-p.stopping:
		return false
	default:
		p.background.Go(work)
		return true
	}
}

func (p *Plant) every(interval time.Duration, work func()) {
	p.background.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for {
			select {
			case <-p.stopping:
				return
			case <-ticker.C:
				work()
			}
		}
	})
}

// lastFile has the passwords and ports to keep, so that a gateway can outlive the plant.
func (p *Plant) lastFile(path string) field.File {
	last, err := field.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		p.options.Log.Warn("the gateway gets a new field password; restart any gateway that has the old one", zap.Error(err))
	}
	return last
}

// listenOn has open listen on a server's fixed port or, with free ports, on its
// last one and failing that on any.
func (p *Plant) listenOn(fixedPort int, lastAddress string, open func(address string) error) error {
	host := p.options.Host
	if !p.options.AutoPorts {
		return open(net.JoinHostPort(host, strconv.Itoa(fixedPort)))
	}
	if _, port, err := net.SplitHostPort(lastAddress); err == nil && open(net.JoinHostPort(host, port)) == nil {
		return nil
	}
	return open(net.JoinHostPort(host, "0"))
}

// FieldFile is field.json: the Password and the embedded Addresses that a gateway needs to reach a plant.
type FieldFile = field.File

// FieldAddresses says where the plant's MQTT broker, its devices on Modbus, IEC104 and DNP3, and its PlantIO server listen.
type FieldAddresses = field.Addresses

// Field returns what a gateway needs to reach the plant, as field.json has it.
func (p *Plant) Field() FieldFile {
	f := p.file
	f.Modbus, f.DevicePasswords = maps.Clone(f.Modbus), maps.Clone(f.DevicePasswords)
	f.IEC104, f.DNP3 = maps.Clone(f.IEC104), maps.Clone(f.DNP3)
	return f
}

func (p *Plant) onClose(closer func()) { p.closers = append(p.closers, closer) }

// Close stops the plant, ends every connection and frees the state directory.
// field.json stays, for its passwords and ports. A second Close does nothing.
func (p *Plant) Close() {
	p.closing.Do(func() {
		p.spawning.Lock()
		close(p.stopping)
		p.spawning.Unlock()
		p.background.Wait()
		for _, closer := range slices.Backward(p.closers) {
			closer()
		}
	})
}
