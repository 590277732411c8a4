// Package estimator holds the state estimators and their bad-data tests.
//
// Estimator is linear, on the DC model. It gives the rank and accuracy of a
// choice of weights, and scores it against a bank of false-data attacks. On DC
// physics it makes the estimate too; on AC physics an ACFit does.
//
// A meter's weight runs from 0 to 1 and scales its precision; at 0 the meter is
// not admitted. Readings and noise are in MW, and angles in radians.
//
// # The AC fit
//
// An ACFit takes Gauss-Newton steps from a prediction, which is the power flow at
// the generators' outputs with the grid's own loads scaled to them. Beside the
// readings it weighs these assumptions, each with a standard deviation:
//
//   - Each impedance is the grid's, within ImpedanceSigma.
//   - A bus with no load, generator or injection meter injects nothing, within FloorMW.
//   - A generator holds its predicted voltage, within HeldVoltageSigmaPU. That is
//     tripled if it is idle, or if a reactive or voltage meter touches its bus.
//   - A load draws its predicted Mvar, within half of that plus a fifth of its MW.
//   - A load draws its predicted MW, within its own size plus the mean load.
//
// Readings that contradict either of the first two fail the estimate. The next two
// are loosened instead, if a reactive or voltage meter shows them to be wrong. The
// last only stands in for missing meters.
package estimator
