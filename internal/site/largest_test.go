package site_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/power/grid/gridtest"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/addressmap"
	"github.com/sazt/sazt/internal/site/field"
)

// largest has as many of everything as may run live. Its buses have numbers that are
// multiples of step, and its generators stand at random ones.
func largest(t *testing.T, step int) (usual, g *grid.Grid) {
	t.Helper()
	limit, random := field.LiveLimit, rand.New(rand.NewPCG(uint64(step), 0))
	number := func(i int) int { return step * (1 + i%limit.Buses) }
	c, names := grid.Case{Name: "largest", BaseMVA: 100, ReferenceBus: number(0)}, grid.Namer{}
	for i := range limit.Buses {
		c.Buses = append(c.Buses, grid.Bus{Number: number(i), LoadMW: 10})
	}
	for i := range limit.Branches {
		c.Branches = append(c.Branches, grid.Branch{From: number(i), To: number(i + 1 + i/limit.Buses), RPU: 0.001, XPU: 0.01, Tap: 1})
	}
	for range limit.Generators {
		bus := number(random.IntN(limit.Buses))
		c.Generators = append(c.Generators, grid.Generator{ID: names.Next(fmt.Sprint("gen-", bus)), Bus: bus, MaxMW: 20})
	}
	usual, err := grid.New(c.WithMeters(c.DeriveMeters()))
	if err != nil {
		t.Fatal(err)
	}
	meters := append([]grid.Meter{}, usual.Meters...)
	further := usual.PossibleMeters()[len(meters):]
	for _, i := range random.Perm(len(further))[:limit.Meters-len(meters)] {
		meters = append(meters, further[i])
	}
	c = usual.Source.WithMeters(meters)
	if g, err = grid.New(c); err != nil || field.CheckLive(c) != nil {
		t.Fatal(err, field.CheckLive(c))
	}
	return usual, g
}

func TestNoTwoPointsOfTheLargestGridCollide(t *testing.T) {
	for step, protocol := range map[int]field.Protocol{1: field.Modbus, 100: field.IEC104} {
		usual, g := largest(t, step)
		protocols := map[string]string{}
		for _, d := range field.Layout(g) {
			protocols[d.Name] = string(protocol)
		}
		twins, err := field.LayoutWith(g, protocols)
		if err != nil {
			t.Fatal(err)
		}
		s, err := site.New(site.Spec{Usual: usual, Grid: g, Emulated: true, Twins: twins})
		if err != nil {
			t.Fatal(err)
		}
		type place struct {
			side, device, table string
			station, address    int
		}
		owners := map[place]string{}
		claim := func(at place, owner string, most int) {
			if at.side == addressmap.ControlSide {
				at.device = ""
			}
			if other, taken := owners[at]; taken || at.address < 0 || at.address > most {
				t.Fatalf("%s is at %+v, which is out of range or is that of %q", owner, at, other)
			}
			owners[at] = owner
		}

		m := addressmap.Of(s)
		for _, r := range m.Registers {
			if r.UnitID == 0 || r.UnitID > 247 {
				t.Fatalf("%+v has no Modbus unit id", r)
			}
			claim(place{r.Side, r.Device, string(r.Table), int(r.UnitID), r.Address}, r.Unit, math.MaxUint16)
			if r.Type == "float32" || r.Type == "uint32" {
				claim(place{r.Side, r.Device, string(r.Table), int(r.UnitID), r.Address + 1}, r.Unit, math.MaxUint16)
			}
		}
		for _, o := range m.Objects {
			if o.Protocol == field.IEC104 {
				claim(place{o.Side, o.Device, "iec104", 0, int(o.Address)}, o.Unit, 1<<24-1)
			} else {
				claim(place{o.Side, o.Device, o.Table, 0, int(o.Address)}, o.Unit, math.MaxUint16)
			}
		}
		for _, topic := range m.Topics {
			claim(place{table: topic.Topic}, topic.Unit, 0)
		}
		if want := 2 * (len(g.Meters) + 2*len(g.Generators) + 2*len(g.Branches) + 3); len(s.Items)*2 != want || len(m.Objects) < want {
			t.Errorf("%d items and %d objects, for %d addresses on the two protocols", len(s.Items), len(m.Objects), want)
		}

		const firstEphemeralPort = 32768
		for _, port := range []int{field.MQTTPort, field.PlantIOPort, 1883, 2404, 2405, 4222, 5020, 5021, 6222, 8030, 8443, 8802, 8883, 19998, 19999, 20000, 20001} {
			claim(place{table: "port", address: port}, "a server of the gateway or the plant", firstEphemeralPort-1)
		}
		for _, d := range twins {
			claim(place{table: "port", address: d.DefaultPort}, d.Name, firstEphemeralPort-1)
		}
	}
}

// A fingerprint covers every device's unit id, offset and port. These are the ones that released field files hold.
func TestFingerprintsStayAsReleased(t *testing.T) {
	for want, g := range map[string]*grid.Grid{
		"3f04751af5d5d0a6": grid.IEEE30(), "7c2648530bc5e769": gridtest.Awkward(2, 250, 20), "9d6f163c3168e672": gridtest.Awkward(1, 500, 146),
	} {
		if got := field.Fingerprint(g); got != want {
			t.Errorf("%s has the fingerprint %s, and had %s", g.Name, got, want)
		}
	}
}
