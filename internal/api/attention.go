package api

// ListedLoading is the share of its rating from which a branch is worth a look.
const ListedLoading = 0.8

// Calm reports whether a unit is in full by the policy's own choice, is fresh, and answers in time.
func (u Unit) Calm() bool {
	if u.Mode != "full" || u.Override != nil {
		return false
	}
	if u.Generator != nil {
		return u.OutputMW != nil && !u.Delay.Late
	}
	return u.Meter == nil || u.Quality != "stale"
}

// Calm reports whether a branch is plainly closed, and under ListedLoading.
func (b Branch) Calm() bool {
	return b.Closed && !b.Inferred && (b.Loading == nil || *b.Loading < ListedLoading)
}

// CalmBuses returns a test of whether a bus is live, and has no alarm on its voltage.
func (s Status) CalmBuses() func(number string) bool {
	alarmed := make(map[string]bool, len(s.Alarms))
	for _, alarm := range s.Alarms {
		alarmed[alarm.Name] = true
	}
	return func(number string) bool { return !s.Buses[number].CutOff && !alarmed["voltage:"+number] }
}
