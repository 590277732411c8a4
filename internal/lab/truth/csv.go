package truth

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Each CSV row begins with the time, as tshark's frame.time_epoch has it, and the scan's number, as the devices have it.
// A column about one unit is called QUANTITY:UNIT, so that no cell begins with a name that a user chose.
// A value that is unknown, since the power flow has no solution, is empty.
var leadColumns = []string{"time_unix", "scan"}

func leadCells(f Frame) []string {
	return []string{fmt.Sprintf("%d.%06d", f.Time.Unix(), f.Time.Nanosecond()/1000), strconv.FormatUint(uint64(f.Scan), 10)}
}

// TruthColumns heads the rows of TruthRow.
func (h Header) TruthColumns() []string {
	return slices.Concat(leadColumns, []string{"frequency_hz", "served_mw", "shed_mw", "lost_mw"}, h.meterColumns("true"),
		columns("flow_mw", h.Branches), columns("open", h.Branches),
		columns("output_mw", h.Generators), columns("setpoint_mw", h.Generators), columns("stopped", h.Generators))
}

// TruthRow has the physics of a frame.
func (h Header) TruthRow(f Frame) []string {
	return slices.Concat(leadCells(f), cells(f.FrequencyHz, f.ServedMW(), f.ShedMW, f.LostMW), cells(f.Readings...),
		cells(f.FlowsMW...), flags(f.Open, len(h.Branches)),
		cells(f.OutputsMW...), cells(f.SetpointsMW...), flags(f.Stopped, len(h.Generators)))
}

// LabelColumns heads the rows of LabelRow. The column attack is 1 while any meter lies or is falsely accused.
// The next four list, with spaces between, the scenario's steps in force and the meters of a Frame's lists.
func (h Header) LabelColumns() []string {
	return slices.Concat(leadColumns, []string{"attack", "steps", "liars", "compromised", "accused"}, h.meterColumns("lie"))
}

// LabelRow has the attacks of a frame.
func (h Header) LabelRow(f Frame) []string {
	attack, lies := "0", f.Lies
	if len(f.Lies)+len(f.Liars)+len(f.Accused) > 0 {
		attack = "1"
	}
	if lies == nil {
		lies = make(Values, len(h.Meters))
	}
	meter := func(i int) string { return h.Meters[i] }
	return slices.Concat(leadCells(f),
		[]string{attack, listed(f.Steps, strconv.Itoa), listed(f.Liars, meter), listed(f.Compromised, meter), listed(f.Accused, meter)}, cells(lies...))
}

func (h Header) meterColumns(quantity string) []string {
	names := make([]string, len(h.Meters))
	for i, meter := range h.Meters {
		names[i] = quantity + "_" + strings.ToLower(h.MeterUnits[i]) + ":" + meter
	}
	return names
}

func columns(quantity string, units []string) []string {
	names := make([]string, len(units))
	for i, unit := range units {
		names[i] = quantity + ":" + unit
	}
	return names
}

func cells(values ...float64) []string {
	texts := make([]string, len(values))
	for i, value := range values {
		if finite(value) {
			texts[i] = string(appendValue(nil, value))
		}
	}
	return texts
}

func flags(set []int, length int) []string {
	texts := slices.Repeat([]string{"0"}, length)
	for _, i := range set {
		texts[i] = "1"
	}
	return texts
}

func listed(numbers []int, name func(int) string) string {
	names := make([]string, len(numbers))
	for i, number := range numbers {
		names[i] = name(number)
	}
	return strings.Join(names, " ")
}
