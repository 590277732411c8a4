// Package score judges an exercise's objectives.
//
// A score is a function of two files' content: the plant's truth, which also holds the objectives, and the
// gateway's audit log, which says who did what. Their entries are taken in the order of their times, so plant
// and gateway must share a clock. [Read] takes all that there is, and a [Match] takes it as it is written,
// with the same code. The two can differ only if the log's size cap has dropped the exercise's first records,
// and then the card says that it is partial.
//
// The judge knows no teams. A deed is credited to the client that did it, under its name in the log.
package score
