// Package edge is the enforcing half of a gateway: the lease on the rules, the
// broker's cache, and the command path. It decides nothing, and speaks no protocol.
//
// Across the seam in seam.go rules come down from the engine, and surveys, samples
// and acknowledgements go up. Clients come through a front, which has only the
// Access in access.go. A request reads the installed rules from one atomic pointer,
// so the broker and the pep change version together.
//
// # Time
//
// Rules must be installed within half an epoch of their sample, and within an epoch
// of the survey that gave their anchors. They hold for three epochs from that survey,
// so a slow decision cannot pass old evidence off as fresh. Each request checks the
// lease itself, which thus ends on time even if the engine and the watchdog have stalled.
//
// Only a timely decision starts a lease or ends the fallback. An override, a reload
// or a change of meters' modes amends the rules in force. If the edge never took the
// decision that an amendment rests on, it can only narrow them. Otherwise it would
// install, as if fresh, the very modes and anchors that came too late.
//
// In a cluster each edge stamps its evidence with its own clock, and gets the stamp
// back with the rules, so no two clocks need agree.
//
// # Commands
//
// A generator's anchor moves once an epoch, to the last confirmed setpoint, or to the
// output if the setpoint cannot be read. So neither a burst of writes nor a change of
// mode adds reach. A setpoint outside the envelope that nobody commanded blocks commands
// until the next epoch, since the envelope was drawn around a value that the device has left.
//
// The shield's outlook has no sensitivities, which would be too many to send and to log
// in every epoch. Each edge factors the grid for itself.
//
// The network controller's acknowledgement is timed but not awaited, because its failure
// should not take the generators out of control. Its silence raises an alarm.
package edge
