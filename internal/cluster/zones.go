package cluster

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/clock"
	"github.com/sazt/sazt/internal/edge"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/timing"
	"github.com/sazt/sazt/policy"
)

const (
	// A zone that returns has its generators held for heldEpochs, and guarded for guardedEpochs more.
	heldEpochs, guardedEpochs = 1, 3
	// maxCounter bounds a version or a fencing number that an edge reports.
	maxCounter = 1 << 40
	// maxScanLag is how far behind the newest a zone's scan may be, and still be waited for.
	maxScanLag = 8
)

// zone is the engine's view of one edge.
type zone struct {
	name    string
	devices []string
	// meters are in order.
	meters, generators []int
	// branches lists those whose contacts it has, and breakers those that it can command.
	branches, breakers []int
	system             bool

	// These belong to the goroutine that decides.
	reached bool
	// known says that it has answered a survey in this term.
	known bool
	// returned counts down the epochs of its staged return.
	returned   int
	stamp      stamp
	surveyedAt time.Duration
	scan       uint32
	switching  edge.Switching

	// These are guarded by Zones.mu.
	shown    api.Zone
	status   *api.Status
	statusAt time.Duration
}

// Zones is every edge of a cluster, as the one seam that an engine decides
// through. Whatever an edge says of units outside its zone is ignored.
type Zones struct {
	Node
	site     *site.Site
	network  Network
	zones    []*zone
	lease    *Lease
	anchorMW []float64
	// turn goes with the next rules, and lastTurn is the place of the zone that had the last.
	turn     *edge.Turn
	lastTurn int
	// Keepsake goes to the edges with the next rules. Recovered has what they gave back in the last survey.
	Keepsake  Keepsake
	Recovered []Keepsake

	mu sync.Mutex
}

// NewZones returns zones that cannot be used, except for Status, until Lead.
// anchorMW stands for the anchors of a zone that has yet to answer.
func NewZones(n Node, s *site.Site, anchorMW []float64, network Network) *Zones {
	z := &Zones{Node: n, site: s, network: network, anchorMW: anchorMW}
	for _, name := range slices.Sorted(maps.Keys(n.Cluster.Zones)) {
		z.zones = append(z.zones, newZone(name, s))
	}
	return z
}

func newZone(name string, s *site.Site) *zone {
	one := &zone{name: name, system: s.System.Zone == name, shown: api.Zone{Name: name}}
	for _, d := range s.Devices {
		if d.Zone == name {
			one.devices = append(one.devices, d.Name)
		}
	}
	for _, p := range s.Points {
		switch {
		case p.Zone != name || p.Index == site.None:
		case p.Kind.IsMeter():
			one.meters = append(one.meters, p.Index)
		case p.Kind == site.Generation:
			one.generators = append(one.generators, p.Index)
		case p.Kind == site.Contact:
			one.branches = append(one.branches, p.Index)
		}
	}
	for _, out := range s.Outputs {
		if out.Kind == site.Switching && out.Wired() && s.Devices[out.Device].Zone == name {
			one.breakers = append(one.breakers, out.Index)
		}
	}
	return one
}

// Lead has requests carry a lease's fencing number, or ends a term if it is nil.
func (z *Zones) Lead(lease *Lease) {
	z.lease, z.turn = lease, nil
	for _, one := range z.zones {
		one.reached, one.known, one.returned, one.switching = true, false, 0, edge.Switching{}
		z.Journal.Clear(journal.ZoneAlarm+one.name, "this engine's term has ended")
	}
}

// ask puts a request to each zone that is in reach, all at once, and hands over
// the replies in order. A zone that gives none is out of reach until the next survey.
func (z *Zones) ask(r request, take func(*zone, reply)) {
	replies, faults := make([]reply, len(z.zones)), make([]error, len(z.zones))
	var asking sync.WaitGroup
	for i, one := range z.zones {
		if one.reached || r.Survey {
			asking.Go(func() { replies[i], faults[i] = z.call(one, r) })
		}
	}
	asking.Wait()
	for i, one := range z.zones {
		switch {
		case !one.reached && !r.Survey:
		case faults[i] != nil:
			if replies[i].Outranked {
				z.lease.outbid(replies[i].Fence)
			}
			one.reached, one.returned = false, heldEpochs+guardedEpochs
			z.Journal.Raise(journal.ZoneAlarm+one.name, fmt.Sprintf("zone %s is unavailable, and the engine plans with the rest: %v", one.name, faults[i]))
		default:
			one.reached = true
			z.Journal.Clear(journal.ZoneAlarm+one.name, "zone "+one.name+" is back, and its authority returns in stages")
			take(one, replies[i])
		}
	}
}

func (z *Zones) encode(one *zone, r request) ([]byte, error) {
	r.Protocol, r.Engine, r.Fence, r.Holder, r.Stamp, r.SurveyedAt = protocolVersion, z.Name, z.lease.Fence(), z.lease.holder, one.stamp, one.surveyedAt
	return json.Marshal(r)
}

// call waits half of the installation deadline, so that a silent zone cannot make the others late.
func (z *Zones) call(one *zone, r request) (answer reply, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), z.Epoch/4)
	defer cancel()
	data, err := z.encode(one, r)
	if err != nil {
		return answer, err
	}
	if data, err = z.network.Call(ctx, one.name, data); err != nil {
		return answer, err
	}
	if err := json.Unmarshal(data, &answer); err != nil {
		return reply{}, err
	}
	answer.receivedAt = z.Clock.Now()
	generators := len(z.site.Generators)
	switch {
	case answer.Refusal != "":
		return answer, errors.New(answer.Refusal)
	case r.Survey && (len(answer.Survey.AnchorMW) != generators || len(answer.Survey.Delays) != generators):
		return answer, errors.New("its edge has another grid; give every node the same one")
	}
	return answer, nil
}

func owned(all, own []int) []int {
	all = slices.Sorted(slices.Values(all))
	return slices.DeleteFunc(slices.Clone(own), func(i int) bool { return !has(all, i) })
}

func has(sorted []int, i int) bool {
	_, found := slices.BinarySearch(sorted, i)
	return found
}

func copyOwned[T any](into, from []T, own []int) {
	for _, i := range own {
		if i < len(from) {
			into[i] = from[i]
		}
	}
}

func keep[T float64 | bool](into, from map[int]T, own []int) {
	for _, i := range own {
		if value, ok := from[i]; ok {
			into[i] = value
		}
	}
}

// units names a zone's meters and generators.
func (z *Zones) units(one *zone) (names []string) {
	for _, i := range one.meters {
		names = append(names, z.site.Points[i].Name)
	}
	for _, i := range one.generators {
		names = append(names, z.site.Generators[i].Name)
	}
	return names
}

// Heard reports whether a unit's zone has answered in this term, and so has handed over any override that only it knew.
func (z *Zones) Heard(unit string) bool {
	return !slices.ContainsFunc(z.zones, func(one *zone) bool { return !one.known && slices.Contains(z.units(one), unit) })
}

// Survey merges the zones' surveys. A zone that is out of reach has stale meters
// and unavailable generators, and no detector vouches for it.
func (z *Zones) Survey() edge.Survey {
	s := edge.Survey{Delays: make([]timing.Recent, len(z.anchorMW)), Floor: make([]policy.GeneratorMode, len(z.anchorMW))}
	s.Meters, s.Generators = make([]policy.MeterMode, z.site.Meters), make([]policy.GeneratorMode, len(z.anchorMW))
	z.Recovered = nil
	z.ask(request{Survey: true}, func(one *zone, r reply) {
		if one.stamp, one.surveyedAt, one.scan = r.Stamp, r.Stamp.At, r.Scan; r.Keepsake != nil {
			z.Recovered = append(z.Recovered, z.ownPart(*r.Keepsake, one))
		}
		s.ShedMW, one.switching = s.ShedMW+r.Survey.ShedMW, one.ownSwitching(r.Survey.Switching)
		if r.Version < maxCounter {
			s.HighestVersion = max(s.HighestVersion, r.Version)
		}
		if r.Survey.AlertSources != nil {
			covered := one.meters
			if r.Survey.Covered != nil {
				covered = owned(r.Survey.Covered, one.meters)
			}
			if len(covered) > 0 {
				s.AlertSources, s.Covered = append(s.AlertSources, one.name), append(s.Covered, covered...)
				s.Flagged = append(s.Flagged, owned(r.Survey.Flagged, one.meters)...)
			}
		}
		copyOwned(s.Meters, r.Survey.Meters, one.meters)
		copyOwned(s.Generators, r.Survey.Generators, one.generators)
		if r.Fallback && !one.known { // It may have been away under the engine before.
			one.returned = heldEpochs + guardedEpochs
		}
		one.known = true
		s.StaleMeters = append(s.StaleMeters, owned(r.Survey.StaleMeters, one.meters)...)
		s.Commanded = append(s.Commanded, owned(r.Survey.Commanded, one.generators)...)
		for _, i := range one.generators {
			z.anchorMW[i], s.Delays[i] = r.Survey.AnchorMW[i], r.Survey.Delays[i]
			if slices.Contains(r.Survey.Unavailable, i) && one.returned <= guardedEpochs {
				s.Unavailable = append(s.Unavailable, i)
			}
		}
	})
	for _, one := range z.zones {
		for _, i := range one.generators {
			if one.returned > guardedEpochs {
				s.Floor[i], s.Unavailable = policy.GeneratorSafeLocal, append(s.Unavailable, i)
			} else if one.returned > 0 {
				s.Floor[i] = policy.GeneratorGuarded
			}
		}
		if one.reached {
			one.returned = max(one.returned-1, 0)
		} else {
			s.StaleMeters = append(s.StaleMeters, one.meters...)
		}
	}
	s.AnchorMW, s.Switching = slices.Clone(z.anchorMW), z.takeTurns()
	return s
}

// commonScan is the newest scan that the zones all had at the survey, leaving
// out any that is far from most.
func (z *Zones) commonScan() uint32 {
	var best, sharing uint32
	for _, candidate := range z.zones {
		count := uint32(0)
		for _, other := range z.zones {
			if candidate.reached && candidate.scan != 0 && other.reached && other.scan-candidate.scan <= maxScanLag {
				count += uint32(len(other.meters))
			}
		}
		if count > sharing {
			best, sharing = candidate.scan, count
		}
	}
	return best
}

// Sample takes the same scan from every zone.
func (z *Zones) Sample() edge.Sample {
	s := edge.Sample{Closed: map[int]bool{}}
	s.Scan = z.commonScan()
	readings, observed, outputs := values{}, values{}, values{}
	z.ask(request{SampleAt: &s.Scan}, func(one *zone, r reply) {
		one.stamp, s.Age = r.Stamp, max(s.Age, r.Sample.Age)
		keep(readings, r.Sample.ReadingsMW, one.meters)
		keep(observed, r.Sample.ObservedMW, one.meters)
		for _, slow := range r.Sample.Slow {
			if has(one.meters, slow.Meter) {
				s.Slow = append(s.Slow, slow)
			}
		}
		keep(outputs, r.Sample.OutputMW, one.generators)
		keep(s.Closed, r.Sample.Closed, one.branches)
		if one.system {
			s.Load, s.FrequencyHz = r.Sample.Load, r.Sample.FrequencyHz
		}
	})
	for i := range z.site.Meters {
		if mw, ok := readings[i]; ok {
			s.Meters, s.ReadingsMW = append(s.Meters, i), append(s.ReadingsMW, mw)
		} else if mw, ok := observed[i]; ok {
			s.Observed, s.ObservedMW = append(s.Observed, i), append(s.ObservedMW, mw)
		}
	}
	s.OutputMW = outputs.dense(len(z.site.Generators))
	return s
}

// Install sends one version to every zone in reach. It counts as installed if
// any zone took it, and names those that did not, which fall back by themselves.
func (z *Zones) Install(in edge.Installation) journal.Ack {
	ack := journal.Ack{Version: in.Rules.Version()}
	var missing []string
	packed := pack(in, z.site)
	packed.Keepsake, packed.Turn = z.Keepsake, z.turn
	z.ask(request{Install: packed}, func(one *zone, r reply) {
		ack.At = z.Clock.Now()
		ack.Installed, ack.DeadlineMS = ack.Installed || r.Ack.Installed, r.Ack.DeadlineMS
		ack.ElapsedMS, ack.InstallMS = max(ack.ElapsedMS, r.Ack.ElapsedMS), clock.Milliseconds(ack.At-in.DecidedAt)
		if one.system {
			ack.NetworkController = r.Ack.NetworkController
		}
		if !r.Ack.Installed || r.Unkept != "" {
			missing, ack.Missed = append(missing, "zone "+one.name+": "+cmp.Or(r.Ack.Fault, r.Unkept)), append(ack.Missed, z.units(one)...)
		}
		z.mu.Lock()
		defer z.mu.Unlock()
		one.status, one.statusAt = r.Status, ack.At
		one.shown.RulesVersion, one.shown.InstallMS = r.Version, clock.Milliseconds(r.receivedAt-in.DecidedAt)
	})
	for _, one := range z.zones {
		if !one.reached {
			missing, ack.Missed = append(missing, "zone "+one.name+" is unavailable"), append(ack.Missed, z.units(one)...)
		}
	}
	ack.Fault = strings.Join(missing, "; ")
	return ack
}

// Dispatch sends each zone its orders once. Each edge records their outcomes.
func (z *Zones) Dispatch(o edge.Orders) (wait func()) {
	r := request{Dispatch: &orders{sparse(o.SetpointMW), o.ShedMW}}
	for _, one := range z.zones {
		if data, err := z.encode(one, r); err == nil && one.reached {
			z.network.Send(one.name, data)
		}
	}
	return func() {}
}
