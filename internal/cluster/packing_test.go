package cluster

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/site/field"
)

// An edge's status, with its acknowledgement, is the largest message.
func TestTheLargestMessageLeavesRoom(t *testing.T) {
	random, limit := rand.New(rand.NewPCG(1, 0)), field.LiveLimit
	number := func() *float64 { return new(1000 * random.NormFloat64()) }
	s := api.Status{Units: map[string]api.Unit{}, Devices: map[string]api.Device{}}
	for range limit.Meters {
		s.Units[fmt.Sprintf("flow-%d-%d", random.IntN(1e6), random.IntN(1e6))] = api.Unit{Kind: api.MeterKind, Mode: "guarded", Meter: &api.Meter{ValueMW: number(), Quality: "guarded", Weight: 0.35, AgeMS: *number()}}
	}
	for i := range limit.Generators {
		s.Units[fmt.Sprint("gen-", i)] = api.Unit{Kind: api.GeneratorKind, Mode: "full", Generator: &api.Generator{
			OutputMW: number(), SetpointMW: number(), AnchorMW: *number(), LowMW: *number(), HighMW: *number(), RequestedMW: number(), ForwardedMW: number(),
		}}
	}
	for i := range limit.Buses + limit.Generators {
		s.Devices[fmt.Sprint("ied-", i)] = api.Device{Protocol: "mqtt", Faults: i, LastFault: "no reply in time"}
	}
	data, err := json.Marshal(reply{Status: &s})
	if err != nil {
		t.Fatal(err)
	}
	packed := squeeze(data)
	t.Logf("%d bytes travel as %d", len(data), len(packed))
	if back, err := expand(packed); err != nil || !bytes.Equal(back, data) || 2*len(packed) > maxMessageBytes || 2*len(data) > maxUnpackedBytes {
		t.Errorf("%d bytes travel as %d, and come back as %d: %v", len(data), len(packed), len(back), err)
	}
}

func TestPackedFormat1Opens(t *testing.T) {
	packed, err := os.ReadFile("testdata/lease-packed-1.bin")
	if err != nil {
		t.Fatal(err)
	}
	var value leaseValue
	if data, err := expand(packed); err != nil || json.Unmarshal(data, &value) != nil || value.Fence != 7 || len(value.State) < plainBytes {
		t.Errorf("fencing number %d and %d bytes of state: %v", value.Fence, len(value.State), err)
	}
	for name, bad := range map[string][]byte{"cut short": packed[:len(packed)-1], "vast": binary.AppendUvarint(bytes.Clone(packedMark), 1<<30)} {
		if data, err := expand(bad); err == nil || data != nil {
			t.Errorf("a message that is %s was taken", name)
		}
	}
	if small := []byte(`{"protocol":2}`); !bytes.Equal(squeeze(small), small) {
		t.Error("a node without packing could not read a small message")
	}
}
