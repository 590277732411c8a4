package journal

// AlarmName is the name of an alarm. One that ends in a colon is followed by the name of what it is about.
type AlarmName = string

// Alarms about the grid.
const (
	// OverloadAlarm means that the branch's estimated flow has been over its rating for three epochs.
	OverloadAlarm AlarmName = "overload:"
	// VoltageAlarm means that a live bus's estimated voltage has been outside the limits under `alarms` for three epochs.
	VoltageAlarm AlarmName = "voltage:"
	// FrequencyAlarm means that the measured frequency is outside the band under `alarms`.
	FrequencyAlarm AlarmName = "frequency"
	// TopologyAlarm means that for two epochs the branch's state has been inferred from the readings, against its contact or without one.
	TopologyAlarm AlarmName = "topology:"
	// IslandAlarm means that some buses are cut off. The alarm's text names the first 20.
	IslandAlarm AlarmName = "island"
	// DispatchAlarm means that for three epochs internal dispatch has failed, has left a branch over its rating, has been cut by the shield,
	// or has found no plan that avoids the risk of voltage collapse.
	DispatchAlarm AlarmName = "dispatch"
	// SheddingAlarm means that load is shed, or internal dispatch calls for that.
	SheddingAlarm AlarmName = "shedding"
)

// Alarms about decisions and clients.
const (
	// FallbackAlarm means that generators are held in safe-local, because the rules have expired or came late, or after some restarts.
	FallbackAlarm AlarmName = "fallback"
	// EstimatorAlarm means that there is no valid estimate. The alarms that rest on one stay as they were.
	EstimatorAlarm AlarmName = "estimator"
	// LongHoldAlarm means that there has been no valid estimate for so long that outside writes get the guarded envelope at most.
	LongHoldAlarm AlarmName = "long-hold"
	// DetectorAlarm means that no detector has reported for two epochs, though one is expected or has reported before.
	DetectorAlarm AlarmName = "detector"
	// ClientAlarm means that the shield has stopped five of the client's commands, each within ten epochs of the last.
	ClientAlarm AlarmName = "client:"
)

// Alarms about devices.
const (
	// PlantAlarm means that at least four fifths of the emulated plant's meters are silent.
	PlantAlarm AlarmName = "plant"
	// DeviceAlarm means that the device does not answer. The alarm's text gives the cause.
	DeviceAlarm AlarmName = "device:"
	// StaleAlarm means that the device answers, but has left a point stale for `stale_after`. The alarm's text names the points.
	StaleAlarm AlarmName = "stale:"
	// DeadlineAlarm means that the generator's p99 delay is beyond `deadline`.
	DeadlineAlarm AlarmName = "deadline:"
	// SetpointAlarm means that the generator holds a setpoint outside its envelope, which nobody commanded. Commands to it are refused until the next epoch.
	SetpointAlarm AlarmName = "setpoint:"
	// ReadBackAlarm means that the generator's device answers but has never given its setpoint, or gives 0 while it makes over 5 MW.
	// With `read_back: false` it means that the output is stale.
	ReadBackAlarm AlarmName = "read-back:"
	// RewriteAlarm means that the generator's setpoint could not be written again, so its device may go back to its own default.
	RewriteAlarm AlarmName = "rewrite:"
	// BreakerAlarm means that the branch's breaker was given an order, and has not been seen to follow it.
	BreakerAlarm AlarmName = "breaker:"
	// PeersAlarm means that the emulated network controller has not acknowledged rules within the lease, or within `device_timeout`
	// if that is longer. Links between stations may then be unrestricted.
	PeersAlarm AlarmName = "network-controller"
	// FieldBrokerAlarm means that the MQTT broker for devices is out of reach.
	FieldBrokerAlarm AlarmName = "broker:field"
)

// Alarms about the gateway itself.
const (
	// ControlBrokerAlarm means that the MQTT broker for clients is out of reach.
	ControlBrokerAlarm AlarmName = "broker:control"
	// EdgeAlarm means that no client is served, because the gateway could not connect anew to a plant that has changed.
	EdgeAlarm AlarmName = "edge"
	// PortAlarm means that a trainee's own port cannot be opened.
	PortAlarm AlarmName = "port:"
	// AuditAlarm means that the audit log cannot be written. Commands are refused meanwhile.
	AuditAlarm AlarmName = "audit"
	// CommandIDsAlarm means that the command ids of a generator or a breaker cannot be written to the disk, and are kept only in memory.
	CommandIDsAlarm AlarmName = "command-ids:"
	// IdentityAlarm means that a file of credentials, certificates or revocations cannot be read. The gateway keeps its last good content.
	IdentityAlarm AlarmName = "identity:"
	// StateLostAlarm means that the gateway started in the fallback because the stored state could not be used.
	// The alarm lasts ten minutes, so that someone sees it.
	StateLostAlarm AlarmName = "state-lost"
	// StateStoreAlarm means that the state cannot be stored, so a restart would begin in the fallback.
	// At a zone of a cluster it means that overrides cannot be stored, and so are not acknowledged.
	StateStoreAlarm AlarmName = "state-store"
	// StateSyncAlarm means that the state cannot be flushed to the disk, so a power cut would lose it.
	StateSyncAlarm AlarmName = "state-sync"
	// CaptureAlarm means that the capture has stopped early, at its size cap or for want of disk space. The gateway goes on, and the alarm lasts until a restart.
	CaptureAlarm AlarmName = "capture"
	// CaptureGapsAlarm means that the capture has dropped packets, since its disk was too slow. The alarm lasts until a restart.
	CaptureGapsAlarm AlarmName = "capture-gaps"
)

// Alarms about a cluster.
const (
	// ClusterAlarm means that no NATS node is in reach.
	ClusterAlarm AlarmName = "cluster"
	// ClusterStoreAlarm means that the cluster's store does not answer, so no engine can take over.
	ClusterStoreAlarm AlarmName = "cluster-store"
	// ZoneAlarm means that the zone has not answered its engine within a quarter of an epoch. The engine plans with the rest.
	ZoneAlarm AlarmName = "zone:"
)
