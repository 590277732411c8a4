package mqtt

import (
	"encoding/json"
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
)

func TestPeerRulesFitAPayloadAndAreNeverLoosened(t *testing.T) {
	rules := func(meters int, guarded float64) field.PeerRules {
		authority := slices.Repeat([]float64{guarded}, meters)
		authority[0], authority[1] = 0, 1
		return field.PeerRules{Version: math.MaxUint64, Epoch: math.MaxUint64, Authority: authority}
	}
	for meters, want := range map[int]float64{100: 2.0 / 3, field.LiveLimit.Meters: 0.66} {
		payload, err := encodeRules(rules(meters, 2.0/3))
		var sent field.PeerRules
		if err = errors.Join(err, json.Unmarshal(payload, &sent)); err != nil || !slices.Equal(sent.Authority, rules(meters, want).Authority) {
			t.Errorf("the rules of %d meters are sent as %.100s: %v", meters, payload, err)
		}
	}
	if _, err := encodeRules(rules(2*field.LiveLimit.Meters, 0.25)); !errors.Is(err, mqttc.ErrTooLarge) {
		t.Errorf("rules that cannot fit give %v", err)
	}
}
