// Package inspect draws the gateway's own evidence about the meters from the
// samples themselves: readings that the other meters contradict, that have
// frozen, or that are impossible.
//
// The caller gives each sample to an Inspector once the engine has selected its
// commands, and adds the reports to the next epoch's TelemetryEvidence. The
// engine weighs them as it does any detector's.
//
// # Gaps and doubt
//
// A meter's gap is its reading less what the other meters say, with a variance
// that is its own plus the estimate's. The largest outlier is set aside and the
// rest are fitted again until they agree, so that a liar's neighbours are not
// blamed. Each sample then updates the meter's doubt. With the default parameters,
//
//	doubt' = clamp(doubt + (|gap| - 0.5 MW - 0.25 |predicted change|) / sigma - 2, 0, 7)
//
// and the meter is flagged from 5. The prediction is what it would read under the
// known outputs and the base load pattern. On AC physics one sample adds at most
// 2, so it takes three to accuse.
//
// Members of a critical set have equal residuals. Among such rivals, the squared
// distance from the prediction is added to the squared residual, and one must lead
// by 12. If none does, none is flagged or covered.
//
// A withheld meter's objection to an outlier is upheld if the reading's squared
// distance from the prediction exceeds that of the other meters' figure by 4, in
// standard deviations.
//
// # Frozen readings
//
// After four equal readings, a meter is frozen if the other meters' estimate has
// moved by more than its step and five standard deviations. One that used to
// change in every sample is also frozen once the prediction has moved and noise
// would hardly repeat it so often. It clears when its reading changes.
//
// # Rates
//
// The sources' rates are declared, not fitted. They assume that about one
// compromise in a thousand is crude enough to show. So a flag multiplies the odds
// by 70 to 1,000, and silence from all sources by 0.997.
package inspect
