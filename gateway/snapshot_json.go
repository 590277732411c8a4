package gateway

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/sazt/sazt/policy"
)

// encode gives what json.Marshal would, but for the order of the keys. A large grid's
// snapshot is stored several times an epoch, so its long tables are written without reflection or sorting.
func (s snapshot) encode() ([]byte, error) {
	rest := s
	rest.Meters, rest.LastValidRad, rest.FlowMW, rest.Buses = nil, nil, nil, nil
	head, err := json.Marshal(rest)
	if err != nil {
		return nil, err
	}
	const bytesPerMeter, bytesPerBranch, bytesPerBus = 96, 36, 112
	w := &tableWriter{data: make([]byte, 0, len(head)+bytesPerMeter*len(s.Meters)+bytesPerBranch*len(s.FlowMW)+bytesPerBus*len(s.LastValidRad))}
	w.data = append(w.data, head[:len(head)-1]...)
	writeTable(w, "meters", s.Meters, w.name, w.meter)
	writeTable(w, "last_valid_rad", s.LastValidRad, w.bus, w.number)
	writeTable(w, "flow_mw", s.FlowMW, w.name, w.number)
	writeTable(w, "buses", s.Buses, w.bus, func(b storedBus) {
		w.text(`{"injection_mw":`).number(b.InjectionMW)
		w.text(`,"voltage_pu":`).number(b.VoltagePU)
		w.text("}")
	})
	return w.text("}").data, w.err
}

// tableWriter appends JSON, and keeps a fault.
type tableWriter struct {
	data []byte
	err  error
}

func writeTable[K comparable, V any](w *tableWriter, name string, table map[K]V, key func(K), value func(V)) {
	if table == nil {
		return
	}
	w.text(`,"`).text(name).text(`":{`)
	separator := `"`
	for k, v := range table {
		w.text(separator)
		key(k)
		w.text(`":`)
		value(v)
		separator = `,"`
	}
	w.text("}")
}

func (w *tableWriter) text(text string) *tableWriter {
	w.data = append(w.data, text...)
	return w
}

// name needs no escapes, since a grid allows none that would.
func (w *tableWriter) name(name string) {
	if strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r == '"' || r == '\\' }) {
		w.err = fmt.Errorf("the state holds the name %q, which no grid has", name)
	}
	w.text(name)
}

func (w *tableWriter) bus(number int) { w.data = strconv.AppendInt(w.data, int64(number), 10) }

func (w *tableWriter) number(value float64) {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		w.err = fmt.Errorf("the state holds %g, which JSON cannot", value)
	}
	w.data = strconv.AppendFloat(w.data, value, 'g', -1, 64)
}

func (w *tableWriter) meter(m storedMeter) {
	if m.storedUnit == (storedUnit[policy.MeterMode]{Mode: m.Mode, Chosen: m.Chosen}) {
		w.text(`{"mode":"`).text(m.Mode.String()).text(`","chosen":"`).text(m.Chosen.String()).text(`","belief":`).number(m.Belief)
		w.text("}")
		return
	}
	data, err := json.Marshal(m)
	if w.data = append(w.data, data...); err != nil {
		w.err = err
	}
}
