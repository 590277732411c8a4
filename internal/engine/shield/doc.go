// Package shield judges a command by what it would do to the grid, together with
// those already taken. It does no I/O and reads no clock, so a verdict can be
// worked out again from its audit record. docs/shield.md has its use and its limits.
//
// # Setpoints
//
// For a set of setpoints, each generator settles at its setpoint less its droop
// times the frequency's deviation, within its limits. The flows follow from those
// outputs on the DC model, plus what the AC estimate found beyond that model. One
// sparse solve gives the flows before and after a move. A cut ends within 0.4% of
// the largest safe move.
//
// Each doubt is taken the careful way:
//
//   - A command must be safe if all unconfirmed writes land, if none does, and if
//     only those land that go its own way.
//   - Towards each end of the band, the nearer of the measured and the modelled
//     frequency counts.
//   - Beside the load margin, room is kept for the load to go to its forecast, or
//     back to where it has lately been. That never closes the middle third of the
//     band, which narrows only as governors reach their limits.
//   - Once a generator has rested away from its setpoint for safety.SettlingTime, a
//     command must be safe by both its setpoint and its output. The output alone is
//     believed if the frequency is metered and nobody has commanded it meanwhile.
//
// # Surges
//
// While generators follow new setpoints, they make more or less than the load, and
// the branches carry that too. A client that threw the frequency from end to end
// of its band could thus overload a branch whose settled flow is safe. So a move is
// also cut if that surge, spread like the load and as if every governor answered
// it, would take a branch more than max_surge past its limit.
//
// # Breakers
//
// An order is judged by an AC power flow with reactive limits, or by the DC one on
// DC physics. One flow serves for one state of the grid. Unconfirmed setpoints add
// a second state, and generators that are still following a third. Each breaker in
// doubt doubles their number, and so does doubt about an output, up to 24 in all.
package shield
