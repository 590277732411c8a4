package hil

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/scenario"
	modbuslink "github.com/sazt/sazt/internal/link/modbus"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/simplant"
)

// setpointTimeout leaves time to answer before the HTTP server gives up.
const setpointTimeout = 8 * time.Second

// panel serves the page's bench panel. The gateway checks the credential, and
// passes requests through without looking at them.
type panel struct {
	plant    *simplant.Plant
	grid     *grid.Grid
	config   *config.Config
	stateDir string

	mu           sync.Mutex
	endInjection func()
}

type truth struct {
	Compromised []string `json:"compromised"`
	// FlowsMW is empty while the power flow has no solution. The voltages and losses are then absent, as they are on DC physics.
	FlowsMW    []float64 `json:"flows_mw"`
	VoltagesPU []float64 `json:"voltages_pu,omitzero"`
	LossesMW   float64   `json:"losses_mw,omitzero"`
}

type attackRequest struct {
	Units []string `json:"units"`
}

type injectionRequest struct {
	FromBus int     `json:"from_bus"`
	ToBus   int     `json:"to_bus"`
	MW      float64 `json:"mw"`
}

type setpointRequest struct {
	Unit string   `json:"unit"`
	MW   *float32 `json:"mw"`
}

type linkRequest struct {
	Device  string `json:"device"`
	DelayMS int32  `json:"delay_ms"`
}

// done says in plain words what came of an action.
type done struct {
	Text string `json:"text"`
}

func newPanel(plant *simplant.Plant, cfg *config.Config, g *grid.Grid, stateDir string) http.Handler {
	p := &panel{plant: plant, grid: g, config: cfg, stateDir: stateDir, endInjection: func() {}}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /api/bench/truth", func(w http.ResponseWriter, _ *http.Request) { answer(w, http.StatusOK, p.truth()) })
	mux.HandleFunc("GET /api/bench/harm", func(w http.ResponseWriter, _ *http.Request) { answer(w, http.StatusOK, p.losses()) })
	mux.Handle("POST /api/bench/trip", action(p.trip))
	mux.Handle("POST /api/bench/restore", action(p.restore))
	mux.Handle("POST /api/bench/attack", action(p.attack))
	mux.Handle("POST /api/bench/injection", action(p.inject))
	mux.Handle("POST /api/bench/setpoint", action(p.sendSetpoint))
	mux.Handle("POST /api/bench/link", action(p.slowLink))
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		answer(w, http.StatusNotFound, api.Error{Message: fmt.Sprintf("there is no route %s %s", r.Method, r.URL.Path)})
	})
	return mux
}

func action[R attackRequest | equipmentRequest | injectionRequest | setpointRequest | linkRequest](act func(R) (string, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var request R
		decoder := json.NewDecoder(r.Body)
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&request); err != nil {
			answer(w, http.StatusBadRequest, api.Error{Message: "the body cannot be read: " + err.Error()})
		} else if text, err := act(request); err != nil {
			answer(w, http.StatusBadRequest, api.Error{Message: err.Error()})
		} else {
			answer(w, http.StatusOK, done{text})
		}
	}
}

func answer[T truth | losses | done | api.Error](w http.ResponseWriter, code int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(body) // Only a client that has gone makes this fail.
}

func (p *panel) truth() truth {
	now := p.plant.Truth()
	t := truth{Compromised: []string{}, FlowsMW: []float64{}}
	if !now.NoSolution {
		t.FlowsMW, t.VoltagesPU, t.LossesMW = now.FlowsMW, now.VoltagesPU, now.LossesMW
	}
	for _, meter := range now.Compromised {
		t.Compromised = append(t.Compromised, p.grid.Meters[meter].ID)
	}
	return t
}

func (p *panel) attack(r attackRequest) (string, error) {
	meters, err := field.Meters(p.grid, r.Units)
	if err != nil {
		return "", err
	}
	if len(meters) == 0 {
		return "", errors.New("name at least one meter in units")
	}
	p.plant.Compromise(meters)
	if len(meters) == 1 {
		return p.grid.Meters[meters[0]].ID + " now lies, until it recovers.", nil
	}
	return fmt.Sprintf("%d meters now lie, until they recover.", len(meters)), nil
}

// inject replaces the last injection. One of 0 MW only ends it.
func (p *panel) inject(r injectionRequest) (string, error) {
	begin, text := func() func() { return func() {} }, "The injection has ended."
	if r.MW != 0 {
		movedMW, err := scenario.Injection(r).MovedMW(p.grid)
		if err != nil {
			return "", err
		}
		begin = func() func() { return p.plant.FakeLoad(movedMW) }
		text = fmt.Sprintf("%g MW of load seems to have moved from bus %d to bus %d, with no residual. 0 MW ends it.", r.MW, r.FromBus, r.ToBus)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.endInjection()
	p.endInjection = begin()
	return text, nil
}

// sendSetpoint writes to the control port, as any Modbus client would. A refusal is a result, not an error.
func (p *panel) sendSetpoint(r setpointRequest) (string, error) {
	devices := field.Layout(p.grid)
	i := slices.IndexFunc(devices, func(d field.Device) bool { return d.Kind == field.Generator && d.Name == r.Unit })
	if i < 0 || r.MW == nil {
		return "", errors.New("give a generator's name as unit, and mw")
	}
	at, err := statedir.ReadEndpoints(p.stateDir)
	if err != nil {
		return "", err
	}
	if at.ModbusControl == "" {
		return "", errors.New("the bench writes on the plain control port; turn listen.modbus_control on")
	}
	client, err := modbuslink.Dial(at.ModbusControl, devices[i].UnitID, setpointTimeout)
	if err != nil {
		return "", err
	}
	defer client.Close()
	if err := client.WriteFloat32(uint16(devices[i].Offset), *r.MW); err != nil {
		return fmt.Sprintf("The Modbus write to %s was refused: %v.", r.Unit, err), nil
	}
	heldMW, err := client.ReadFloat32(uint16(devices[i].Offset), modbus.HOLDING_REGISTER)
	if err != nil {
		return fmt.Sprintf("%s took the write, but cannot be read back: %v.", r.Unit, err), nil
	}
	return fmt.Sprintf("Asked %s for %g MW over Modbus; it holds %.1f MW.", r.Unit, *r.MW, heldMW), nil
}

// slowLink sets a device's delay each way. A delay of 0 brings the configured link back.
func (p *panel) slowLink(r linkRequest) (string, error) {
	slow := scenario.Link{Device: r.Device, Delay: time.Duration(r.DelayMS) * time.Millisecond}
	if err := slow.Check(p.grid, p.config); err != nil {
		return "", err
	}
	if slow.Delay == 0 {
		return "The link to " + slow.Device + " is as configured.", p.plant.SetLink(slow.Device, simplant.Link{Delay: p.config.Emulate.LinkDelay, Jitter: p.config.Emulate.LinkJitter})
	}
	return fmt.Sprintf("The link to %s takes %s each way. 0 ms ends it.", slow.Device, slow.Delay), p.plant.SetLink(slow.Device, simplant.Link{Delay: slow.Delay})
}
