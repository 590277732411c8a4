// Package capture records a gateway's own connections as pcapng, with its verdict on each request.
//
// A connection is wrapped in a Tap, inside any TLS. On the goroutine that reads or writes, the tap
// cuts the bytes into the protocol's messages and copies each into a queue that is allocated once.
// That takes one lock, and wakes nobody. A full queue drops whole messages, and counts them.
// On a timer, the writer takes the queue, removes secrets, makes up headers and writes the file.
//
// A server handles a connection's requests in their order, and calls Tap.Handled after each. So a
// verdict belongs to the first request not yet handled, however many have been read ahead. One that
// comes later, as an MQTT command's does, is announced with Tap.Await and found by the command's id.
// The writer holds each request back until its verdict is known, and with it all later packets,
// so that the file stays in the order of time.
//
// A nil *Recorder taps nothing, and the methods that a server calls do nothing on a nil *Tap.
package capture
