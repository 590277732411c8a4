// Package mqttd is an MQTT 3.1.1 broker that lets in only known users, each to
// its own topics and client ids.
//
// An embedded nats-server routes the messages and keeps the sessions, but no
// client speaks to it. Each connection passes through a relay, which checks
// every packet, decides what the client may do, and spells its topics and its
// client id in characters that mean nothing to NATS.
//
// A space, a dot, *, > or a control character is thus an ordinary character in a topic, a filter or a client id.
//
// A malformed packet, such as one with packet id 0, a wildcard in its topic or text that is not UTF-8, is reported and
// closes its connection. A client of MQTT 5 or 3.1 is refused, which is reported once for each host and version. A login
// may replace a live connection that has its client id, but another within a second is refused as busy.
package mqttd
