// Package iec104 serves clients as a controlled station of IEC 60870-5-104: a plain
// port for monitors, one for control, and a TLS port on which the certificate gives the role.
//
// A command is confirmed and terminated once its device has taken it. These get a negative confirmation, and are on record
// with the reason in brackets:
//   - An execute that differs from its select, or has none where one is required, and a deactivation that ends no select
//     (not-selected). A connection has one select, which its next command replaces or ends.
//   - An execute that comes too long after its select, has a time tag that is invalid or far from the gateway's clock, or
//     is older than max_command_age when its device's turn comes (expired).
//   - A command with the test bit, a clock synchronisation or a reset (unsupported-function).
//   - A command from a monitor, or for a unit that is not the client's (no-authority).
//   - A request beyond the client's rate (rate-limited). Test frames, acknowledgements, STARTDT and STOPDT do not count
//     towards that.
//
// An unknown type or cause is mirrored with cause 44 or 45 (unsupported-function). An unknown common address, or a command
// to all stations, gets 46 (unknown-unit), though an interrogation may go to 65535. An unknown object, the wrong command
// for it, or several objects in one request get 47 (unmapped-address). The connection is closed for a bad start, length,
// control field, count or sequence number, for data before STARTDT (malformed), and for no acknowledgement within t1
// (no-reply).
//
// TLS has no renegotiation, no resumption and no suite without ECDHE, so it does not conform to IEC 62351-3.
package iec104
