// Package dnp3 speaks DNP3 (IEEE 1815) over one connection, as an outstation or
// as a master. It knows nothing of sazt, and has no Secure Authentication.
//
// From the wire upwards: frame.go is the link layer's format, channel.go its
// procedures and the transport function, and fragment.go and objects.go the
// application layer's format. ServeOutstation and NewMaster are the ways in.
//
// # Qualifiers
//
// These are hexadecimal. The outstation takes:
//   - 00, 01, 06, 07, 08, 17 and 28 in a read of groups 1, 10, 30 and 40, which it answers with 00 or 01.
//   - 06, 07 and 08 in a read of events or of classes 1 to 3, which it answers with 28. Group 51 variation 1, with 07,
//     goes before g2v3.
//   - 06 for class 0, and in functions 20 and 21.
//   - 17 and 28 in a command, which it repeats in the answer.
//   - 00 and 01 in a write of the restart bit, which is index 7 of group 80.
//   - The 32-bit forms 02, 09 and 39 of those. Variation 0 asks for the default.
//
// The master reads with 06, commands with 28, one command to a request, and clears the restart bit with 00. It takes 00,
// 01, 17 and 28 for present values, and 17 and 28 for events. It steps over groups 10, 11, 13, 20 to 23, 31, 33, 34, 43,
// 50 to 52, 101, 102, 110 to 113, 121 and 122.
//
// # Bad input
//
// The outstation tells its handler of each of these, and none disturbs another connection:
//   - Wrong start bytes, a wrong length or checksum, or a frame that never ends closes the connection.
//   - A segment out of sequence, a fragment that is too long, a confirm of no response, a frame for another address and a
//     broadcast are dropped.
//   - An unsupported function, such as a freeze or one on files, gets IIN2.0.
//   - An unknown group or variation, or a write of anything but the restart bit, gets IIN2.1.
//   - A bad qualifier, range or count gets IIN2.2. So does a read past the last index, with the points that exist.
//   - A request that the handler is too busy for gets IIN2.2 and IIN2.4, or status 8 if it is a command.
//
// A request with commands that comes twice in a row is answered again, and is not carried out again. Either role gives
// link confirms after a reset of the link, and never asks for them.
package dnp3
