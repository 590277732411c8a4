package web

import (
	"maps"
	"slices"

	dto "github.com/prometheus/client_model/go"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/policy"
)

// families are metrics that are written as they are gathered. A registry would hash, lock and check each
// series, of which a grid of 2,000 buses has 30,000.
type families []*dto.MetricFamily

// series adds one, given its value and then that of each label.
type series func(value float64, labels ...string)

// add takes the labels' names in alphabetical order.
func (f *families) add(kind dto.MetricType, name, help string, labels ...string) series {
	family := &dto.MetricFamily{Name: &name, Help: &help, Type: &kind}
	return func(value float64, values ...string) {
		m := &dto.Metric{Label: make([]*dto.LabelPair, len(labels))}
		if kind == dto.MetricType_COUNTER {
			m.Counter = &dto.Counter{Value: &value}
		} else {
			m.Gauge = &dto.Gauge{Value: &value}
		}
		for i := range labels {
			m.Label[i] = &dto.LabelPair{Name: &labels[i], Value: &values[i]}
		}
		if family.Metric = append(family.Metric, m); len(family.Metric) == 1 {
			*f = append(*f, family)
		}
	}
}

func (f *families) gauge(name, help string, labels ...string) series {
	return f.add(dto.MetricType_GAUGE, name, help, labels...)
}

func (s series) ifKnown(value *float64, labels ...string) {
	if value != nil {
		s(*value, labels...)
	}
}

// gauges turns one client's status into metrics. What is unknown has no series, and with brief nor has what is calm.
func gauges(s api.Status, brief bool) families {
	var f families
	f.gauge("sazt_standby", "1 while this engine stands by for another.")(oneIf(s.Standby))
	f.gauge("sazt_alarms", "Alarms that stand.")(float64(len(s.Alarms)))
	standing := f.gauge("sazt_alarm_active", "1 for each alarm that stands.", "alarm")
	for _, alarm := range s.Alarms {
		standing(1, alarm.Name)
	}
	connected := f.gauge("sazt_zone_connected", "1 while an engine hears from a zone.", "zone")
	for _, zone := range s.Zones {
		connected(oneIf(zone.Connected), zone.Name)
	}
	if s.Epoch > 0 {
		f.gauge("sazt_deadline_seconds", "The limit on a generator's p99 delay.")(s.DeadlineMS / 1000)
	}
	if s.Standby { // It cannot know the rest, and either value of sazt_fallback could be false.
		return f
	}
	f.gauge("sazt_rules_version", "The version of the rules in force.")(float64(s.RulesVersion))
	f.gauge("sazt_fallback", "1 while the fallback is in force.")(oneIf(s.Fallback))
	f.gauge("sazt_frequency_hertz", "The grid's frequency.").ifKnown(s.FrequencyHz)
	if s.Epoch > 0 {
		f.gauge("sazt_bad_data_statistic", "The last bad-data test's statistic.")(s.Statistic)
		f.gauge("sazt_bad_data_threshold", "The last bad-data test's threshold.")(s.Threshold)
		regime := f.gauge("sazt_regime", "1 for the regime of the last epoch.", "regime")
		for _, r := range regimes {
			regime(oneIf(r == s.Regime), string(r))
		}
	}
	f.network(s, brief)
	f.units(s, brief)

	up := f.gauge("sazt_device_up", "1 while a device answers.", "device", "protocol")
	faults := f.add(dto.MetricType_COUNTER, "sazt_device_faults_total", "Faults on a device's link.", "device")
	for _, name := range slices.Sorted(maps.Keys(s.Devices)) {
		if device := s.Devices[name]; !brief || !device.Up {
			up(oneIf(device.Up), name, device.Protocol)
			faults(float64(device.Faults), name)
		}
	}
	fallback := f.gauge("sazt_zone_fallback", "1 while a zone is in the fallback.", "zone")
	for _, zone := range s.Zones {
		fallback(oneIf(zone.Fallback), zone.Name)
	}
	return f
}

func (f *families) network(s api.Status, brief bool) {
	f.gauge("sazt_losses_megawatts", "The branches' estimated losses.").ifKnown(s.LossesMW)
	closed := f.gauge("sazt_branch_closed", "1 while a branch is closed.", "branch")
	inferred := f.gauge("sazt_branch_inferred", "1 while the readings, and not a contact, say whether a branch is closed.", "branch")
	flow := f.gauge("sazt_branch_flow_megawatts", "A branch's estimated flow, out of its from-bus.", "branch")
	loading := f.gauge("sazt_branch_loading_ratio", "A branch's estimated flow as a share of its rating.", "branch")
	var highest *float64
	for _, name := range slices.Sorted(maps.Keys(s.Branches)) {
		branch := s.Branches[name]
		if highest == nil || branch.Loading != nil && *branch.Loading > *highest {
			highest = branch.Loading
		}
		if !brief || !branch.Calm() {
			closed(oneIf(branch.Closed), name)
			inferred(oneIf(branch.Inferred), name)
			flow.ifKnown(branch.FlowMW, name)
			loading.ifKnown(branch.Loading, name)
		}
	}
	f.gauge("sazt_highest_loading_ratio", "The highest of the branches' loadings.").ifKnown(highest)
	cutOff := f.gauge("sazt_bus_cut_off", "1 while open branches part a bus from the main grid.", "bus")
	voltage := f.gauge("sazt_bus_voltage_per_unit", "A bus's estimated voltage.", "bus")
	calm := s.CalmBuses()
	for _, number := range slices.Sorted(maps.Keys(s.Buses)) {
		if bus := s.Buses[number]; !brief || !calm(number) {
			cutOff(oneIf(bus.CutOff), number)
			voltage.ifKnown(bus.VoltagePU, number)
		}
	}
}

func (f *families) units(s api.Status, brief bool) {
	mode := f.gauge("sazt_unit_mode", "1 for the mode that a unit is in.", "mode", "unit")
	belief := f.gauge("sazt_unit_belief", "The chance that a unit is compromised.", "unit")
	delay := f.gauge("sazt_generator_delay_p99_seconds", "The p99 of a generator's last 100 requests.", "unit")
	counts, overrides := map[[2]string]float64{}, 0.0
	for _, name := range slices.Sorted(maps.Keys(s.Units)) {
		unit := s.Units[name]
		counts[[2]string{string(unit.Kind), unit.Mode}]++
		if overrides += oneIf(unit.Override != nil); brief && unit.Calm() {
			continue
		}
		if mode(1, unit.Mode, name); s.Epoch > 0 {
			belief(unit.Belief, name)
		}
		if unit.Generator != nil && unit.Delay.P99MS != nil {
			delay(*unit.Delay.P99MS/1000, name)
		}
	}
	f.gauge("sazt_overrides", "Overrides in force.")(overrides)
	units := f.gauge("sazt_units", "Units in each mode.", "kind", "mode")
	count := func(kind api.Kind, mode string) { units(counts[[2]string{string(kind), mode}], string(kind), mode) }
	for mode := range policy.MeterIsolated + 1 {
		count(api.MeterKind, mode.String())
	}
	for mode := range policy.GeneratorIsolated + 1 {
		count(api.GeneratorKind, mode.String())
	}
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
