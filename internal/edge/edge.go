package edge

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/sazt/sazt/broker"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/site/safety"
	"github.com/sazt/sazt/internal/trust/identity"
)

// Options configure an Edge.
type Options struct {
	Site   *site.Site
	Config config.Config
	// Field is that of the emulated plant or of the gateway's own field broker, if there is either.
	Field    field.File
	Registry *identity.Registry
	// Zone, if not empty, limits the edge to that zone's devices.
	Zone     string
	StateDir string
	Journal  *journal.Journal
	Clock    clock.Clock
	// Connect starts the links to the devices.
	Connect func(link.FieldOptions) (*link.Field, error)
	// Screen makes the shield's screen for an outlook.
	Screen func(safety.Outlook) (safety.Screen, error)
}

// Edge is safe to share.
type Edge struct {
	Options
	timing config.Timing
	// devices, outputs and generators are in the site's order. A device of another zone is nil.
	devices    []*device
	outputs    []*output
	generators []*generator
	// breakers has those that the zone can command, by branch.
	breakers     map[int]*breaker
	breakerNamed map[string]*breaker
	// meters and contacts are those of the zone. absent has the meters of its map that the site lacks.
	meters, absent, contacts []site.Point
	// meterNamed has the number of every meter in the rules.
	meterNamed map[string]int
	cache      *broker.Cache
	alerts     alertBox
	peers      peerState
	outage     outage

	installing sync.Mutex
	installed  atomic.Pointer[installed]
	commands   atomic.Uint64
	shield     shielding
	hits       hitList
	// judging has a token while a client's order to a breaker is being screened.
	judging chan struct{}

	links   *link.Field
	done    chan struct{}
	workers sync.WaitGroup
}

// Open starts polling the field. The edge denies everything until rules are installed.
func Open(o Options) (*Edge, error) {
	e := &Edge{Options: o, timing: o.Config.Resolved(), done: make(chan struct{}), judging: make(chan struct{}, 1)}
	e.cache = broker.NewCache(o.Site.Meters, len(o.Site.Points)-o.Site.Meters, e.timing.StaleAfter)
	e.installed.Store(&installed{})
	if e.listSite(); o.Site.Emulated {
		e.Journal.Mute(outageAlarms...) // The first survey tells whether the plant is there.
	}
	if err := e.connectField(); err != nil {
		return nil, err
	}
	return e, nil
}

// StartWatching raises alarms, until Close, for what fails to happen in time. No
// enforcement waits for it. It also writes again the setpoints that would lapse. Call it once rules have been installed.
func (e *Edge) StartWatching() {
	e.workers.Go(func() {
		clock.Every(min(e.timing.Epoch/2, 100*time.Millisecond), e.done, func() {
			e.watchLease()
			e.watchPlant()
			e.watchDevices()
			e.watchSetpoints()
			e.watchPoints()
			e.watchPeers()
			e.forgetHits(e.Clock.Now() - calmEpochs*e.timing.Epoch)
			e.Journal.SumUp(false)
		})
	})
}

// Close lets the gateway's own orders end, and then hangs up on the field. Close the fronts first.
func (e *Edge) Close() {
	close(e.done)
	e.workers.Wait()
	e.forgetHits(e.Clock.Now()) // No other edge would end their alarms.
	e.forgetBreakers()
	e.links.Close()
}

// serves reports whether a part of the site in this zone is the edge's own.
func (e *Edge) serves(zone string) bool { return site.InZone(zone, e.Zone) }
