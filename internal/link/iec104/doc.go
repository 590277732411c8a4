// Package iec104 is the link driver for IEC 60870-5-104, as a controlling station.
//
// A device is interrogated on connecting, after an end of initialisation, after a command whose effect it has not
// reported, and at each interrogate_every. A value is bad while it is marked as invalid, not topical, substituted, blocked
// or overflowed, and so is a double point that is indeterminate. If the rules tighten between a select and its execute,
// the select is deactivated. A malformed frame is put on record, and has the connection opened anew.
package iec104
