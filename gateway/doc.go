// Package gateway runs a sazt gateway: the epoch loop around the Safety Engine,
// the Policy Administrator that installs its rules, the operator's routes, and
// the edge that enforces the rules on every protocol.
//
// Call [Start], then [Gateway.Run] or [Gateway.NextEpoch], then [Gateway.Close].
// Package hil starts a gateway together with an emulated plant.
//
// The types of the status are aliases. For all of their fields, give go doc the
// name on the right of the equals sign, as in
//
//	go doc sazt/internal/api.Status
//
// # An epoch
//
//  1. Overrides that have run out are dropped.
//  2. The detectors' reports, and what the gateway found in the last sample, update
//     the beliefs. The engine picks each meter's mode.
//  3. If a meter's mode changed, those rules are installed under the running lease, so
//     that the estimator sees only what the broker lets through.
//  4. The engine estimates the state from a sample, and picks each generator's mode.
//  5. The rules are installed with new anchors and the shield's outlook.
//  6. The decision is logged.
//  7. Under internal dispatch, setpoints and shedding orders take a client's path, but
//     the shield judges the setpoints all together.
//  8. The engine predicts the next epoch's beliefs. It adds a small chance of fresh
//     compromise, since no alert could raise a belief that had decayed to nothing.
//
// A sample is one scan of all devices, because readings from different instants disagree
// under a moving load and would look like an attack. The gateway's own inspection skips a
// sample that still has a reading from before the last one that it saw. A device that has
// just fallen silent would otherwise make the same honest meter look wrong several times.
package gateway
