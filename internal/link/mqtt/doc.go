// Package mqtt is the link driver for MQTT. Every device is reached through one
// login on the field's broker, as are the emulated detector and network controller.
//
// If an outside broker refuses the gateway one of its topics, only those points go stale. The log names the topic, and the
// gateway asks again each second. After a broker's restart it subscribes again. A setpoint is sent at once or not at all,
// so no old one follows an outage. A probe that finds no gateway running hosts the field's broker for as long as it reads.
package mqtt
