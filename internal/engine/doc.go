// Package engine is the Safety Engine: it turns alerts and readings into a
// mode for each meter and generator, and a record of why.
//
// It has no sockets, clock or hidden memory. A State and an epoch's evidence go
// in; the same Params, State and evidence always give the same decisions, so an
// epoch can be decided again from its audit record. Each epoch, the caller:
//
//  1. calls SelectTelemetry with the detectors' reports, and installs the modes;
//  2. takes a sample through those modes;
//  3. calls SelectCommands with the sample, and installs the Rules;
//  4. calls Balance with the protected total demand, and writes the setpoints;
//  5. calls Advance.
//
// A caller that wants evidence of its own gives each sample to package inspect
// after step 3, or beside it by way of Estimate and Command, and adds its reports to those of the next step 1. That package
// fits the readings through a Fitter.
//
// Estimate, Displacement and SearchLoss serve experiments that score a decision.
//
// Powers are in MW. Evidence names a unit by its index in the grid's lists; the
// parts of a record that are for people name it by its ID. Every exported type
// survives a round trip through JSON exactly. docs/model.md has the method in outline.
// The numbers below are those of DefaultParams, and names in lower case are their keys.
//
// # Beliefs
//
// Each report applies Bayes' rule to the meters that it covers. Between epochs,
//
//	p' = p (1 - recovery) + (1 - p) (1 - (1 - fresh_compromise) Π (1 - spread · authority · p_peer))
//
// where a link has the smaller peer authority of its two ends. That is 1 in full,
// 0.25 in guarded, and 0 otherwise.
//
// # The estimate
//
// On DC physics it is weighted least squares with precision weight / sigma².
// Sigma comes from what the gateway predicts for a meter, or a liar could choose
// its own weight. The bad-data test uses 1 / sigma² whatever the weights. On AC
// physics that test is of the AC fit, while the other three gates still come from
// the DC model and count MW meters alone. Dispatch and the screens stay linear,
// and add the estimate's Losses.
//
// A pseudo-measurement's variance has three parts: the error of the total load,
// that of each bus's load, and the meter's own noise.
//
// # Meter modes
//
// The paper policy makes greedy moves among the candidates that pass the rank,
// redundancy and trace gates, to lower
//
//	0.6 (0.25 r_spread + 0.5 r_fdi + 0.25 r_raw) + 0.3 (0.3 c_visibility + 0.7 c_information) + 0.1 c_switch
//
// Its terms are these:
//
//   - r_spread is the mean predicted belief.
//   - r_fdi is the mean, over a seeded bank of attacks Hc, of the share of c by
//     which the estimate moves, times the chance of passing the bad-data test.
//   - r_raw is the mean belief, with isolated meters counted as 0.
//   - c_visibility is the share of meters that are isolated.
//   - c_information is the trace ratio, scaled to run from 0 to 1 at its gate.
//   - c_switch is the mean change of a mode's ordinal, over 3.
//
// The robust policy records these terms, but chooses by belief and the gates alone.
//
// # Generator modes
//
// The paper policy tries every vector within two changes of its start. Those
// that break no hard condition at the forecast are ranked by
//
//	0.20 r_cyber + 0.25 (r_static + r_dynamic) + 0.10 c_switch
//
// Its terms are these:
//
//   - r_cyber is the mean of belief times the share of the step that is kept.
//   - r_static is the cost of overload, shedding and imbalance, above that with
//     every generator in full.
//   - r_dynamic is likewise for the stress that package frequency predicts,
//     averaged over three nodes of the delays.
//
// The robust policy adds 0.02 c_authority, the mean share of the step that is
// taken away. So a suspect is guarded up to a belief of about 0.58, and safe-local
// above that. It settles one generator at a time, by falling belief, and screens
// each candidate at both edges of the load's uncertainty too.
//
// # Departures from the paper
//
//   - As printed, r_fdi is a constant, because Hc on every admitted row moves the
//     estimate by c and leaves no residual. Here each row of an attack is
//     multiplied by its meter's belief.
//   - The built-in grid's 14 injection meters and 83 peer links are a
//     reconstruction, because the paper does not list its own.
//   - A phase shifter adds a known constant to flows and readings, where the paper allows none.
//   - The robust policy, fresh compromise, AC physics, package inspect and the
//     default dispatch are not in the paper. WithPaperDispatch gives its dispatch.
package engine
