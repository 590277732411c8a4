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
// survives a round trip through JSON exactly. docs/model.md has the equations.
package engine
