package field

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/sazt/sazt/internal/power/grid"
)

// Stations have the unit ids up to stationIDs. Generators have the rest of
// those that Modbus allows, but for the system meter's.
const (
	stationIDs = 100
	lastUnitID = 247
)

// Stations or generators that share a unit id on the control side lie BlockSpan registers apart.
const (
	BlockSpan     = 2000
	blocksPerUnit = 1 << 16 / BlockSpan
)

// maxStationMeters keeps a station's values and scan number within one read of 125 registers.
const maxStationMeters = 61

// LiveLimit is the largest grid that gets devices and addresses.
var LiveLimit = grid.Size{Buses: 3000, Branches: 6000, Generators: 3000, Meters: 12_000, PeerLinks: 50_000}

// CheckLive refuses a case that Layout cannot address, or that is too large to run live.
func CheckLive(c grid.Case) error {
	if err := c.InService().Size().Within(LiveLimit, "live use"); err != nil {
		return err
	}
	held := map[int]int{}
	for _, m := range c.Meters {
		if held[m.Station]++; held[m.Station] > maxStationMeters {
			return fmt.Errorf("station %d has over %d endpoints, which is all that one Modbus read holds; give %s another station", m.Station, maxStationMeters, m.ID)
		}
	}
	return nil
}

// Slot is where a station's or a generator's registers begin on the control side.
type Slot struct {
	UnitID uint8
	Offset int
}

// place is where a station is found.
type place struct {
	// rank is that of its bus number among all, from 1.
	rank int
	Slot
}

// placeStations gives each bus's station the last two digits of its number as
// unit id, with 100 for 00, or the next id that has room. Stations that meter MW
// come first, so that no other moves one of them, and then lower bus numbers.
func placeStations(g *grid.Grid) map[int]place {
	buses := slices.SortedFunc(slices.Values(g.Buses), func(a, b grid.Bus) int { return cmp.Compare(a.Number, b.Number) })
	active := map[int]bool{}
	for _, m := range g.Meters {
		active[m.Station] = active[m.Station] || m.Kind.Active()
	}
	places := map[int]place{}
	var held [stationIDs]int
	for _, first := range []bool{true, false} {
		for i, bus := range buses {
			if active[bus.Number] != first {
				continue
			}
			id := (bus.Number - 1) % stationIDs
			for tries := 0; held[id] >= blocksPerUnit && tries < stationIDs; tries++ {
				id = (id + 1) % stationIDs
			}
			places[bus.Number] = place{i + 1, Slot{uint8(id + 1), held[id] * BlockSpan}}
			held[id]++
		}
	}
	return places
}

// GeneratorSlots gives the unit id 100 + bus to the first generator at each bus below 100, then the
// lowest free ids to the others, in order. Those that are left go round the ids again, at the next offset.
func GeneratorSlots(g *grid.Grid) []Slot {
	slots, taken := make([]Slot, len(g.Generators)), map[Slot]bool{}
	for i, gen := range g.Generators {
		if at := (Slot{UnitID: uint8(stationIDs + gen.Bus)}); stationIDs+gen.Bus < SystemUnitID && !taken[at] {
			slots[i], taken[at] = at, true
		}
	}
	next := Slot{UnitID: stationIDs}
	for i := range slots {
		for slots[i].UnitID == 0 {
			if next.UnitID++; next.UnitID > lastUnitID {
				next = Slot{stationIDs + 1, next.Offset + BlockSpan}
			}
			if next.UnitID != SystemUnitID && !taken[next] {
				slots[i] = next
			}
		}
	}
	return slots
}

// Fingerprint differs between grids whose devices or registers mean different things.
func Fingerprint(g *grid.Grid) string {
	// Stored field files hold this sum, so it takes the same fields of a meter in every release.
	type place struct {
		id           string
		kind         grid.MeterKind
		branch       [2]int
		bus, station int
	}
	var places []place
	for _, m := range g.Meters {
		places = append(places, place{m.ID, m.Kind, m.Branch, m.Bus, m.Station})
	}
	sum := sha256.Sum256(fmt.Append(nil, Layout(g), places, len(g.Buses)))
	return fmt.Sprintf("%x", sum[:8])
}
