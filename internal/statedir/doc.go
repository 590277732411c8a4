// Package statedir keeps the files of a state directory, and its lock.
//
// Every file has one owner, which may be another package:
//   - endpoints.json has the addresses that are served. It appears whole once clients are served, and goes at a clean
//     stop.
//   - credentials.json has the passwords and tokens, and is made at the first start. field.json has the plant's addresses
//     and the gateway's password there. With no emulated plant it exists only if the gateway hosts a broker for devices.
//     Both have the mode 0600.
//   - map.json has the address map while a gateway runs.
//   - state.json, state.synced.json, grids/ and *.damaged are what survives a restart.
//   - pki/ has the authority, and the certificates and keys that it has issued. handouts/ has what each trainee is given.
//   - node/, fence.json and nats/ are a cluster node's identity, a zone's highest fencing number, and a NATS node's
//     store.
//   - command-ids/ has the ids of each client's recent MQTT commands, in files whose names end in their format, .v1.
//   - exercise.jsonl and truth.jsonl have the last exercise's events and the plant's true state meanwhile.
//   - scoreboard.json has the live score, and plant-dir.json says where the plant keeps those two.
//   - trips.json has the emulated plant's latest 5,000 trips and outages, across runs, in format 1. writes.jsonl has the
//     writes that `sazt plant --record` saw, up to 256 MiB.
//   - audit.jsonl is the live log, and audit-SEQ.jsonl.gz are older parts, named for their first record.
//     audit-sync-failed stands from a failed sync until a good one, and audit-torn-SEQ.txt keeps a last line that a crash
//     cut short.
//   - mqtt-control/ and field-broker/ are the brokers' stores, which are emptied at start and stop.
//   - A *.lock file stays, but its lock ends with its process. .gitignore keeps the whole directory from git.
package statedir
