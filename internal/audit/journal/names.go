package journal

// AlarmName is the name of an alarm. One that ends in a colon is followed by the name of what it is about.
type AlarmName = string

// Alarms about the grid.
const (
	// OverloadAlarm stands for a branch whose estimated flow has been over its rating for three epochs.
	OverloadAlarm AlarmName = "overload:"
	// VoltageAlarm stands for a live bus whose estimated voltage has been outside the limits under `alarms` for three epochs.
	VoltageAlarm AlarmName = "voltage:"
	// FrequencyAlarm stands while the measured frequency is outside the band under `alarms`.
	FrequencyAlarm AlarmName = "frequency"
	// TopologyAlarm stands for a branch whose state has been inferred for two epochs, against its contact or without one.
	TopologyAlarm AlarmName = "topology:"
	// IslandAlarm stands while some buses are cut off. Its text names the first 20.
	IslandAlarm AlarmName = "island"
	// DispatchAlarm stands once internal dispatch has failed, has left a branch over its rating, or has been cut by the shield, for three epochs.
	DispatchAlarm AlarmName = "dispatch"
	// SheddingAlarm stands while load is shed, or internal dispatch calls for that.
	SheddingAlarm AlarmName = "shedding"
)

// Alarms about decisions and clients.
const (
	// FallbackAlarm stands while generators are held in safe-local, because the rules have expired or came late, or after some restarts.
	FallbackAlarm AlarmName = "fallback"
	// EstimatorAlarm stands while there is no valid estimate. The alarms that rest on one then stay as they were.
	EstimatorAlarm AlarmName = "estimator"
	// LongHoldAlarm stands once that has lasted so long that outside writes get the guarded envelope at most.
	LongHoldAlarm AlarmName = "long-hold"
	// DetectorAlarm stands when no detector has reported for two epochs, if one is expected or has reported before.
	DetectorAlarm AlarmName = "detector"
	// ClientAlarm stands for a client once the shield has stopped five of its commands, each within ten epochs of the last.
	ClientAlarm AlarmName = "client:"
)

// Alarms about devices.
const (
	// PlantAlarm stands while the emulated plant does not answer at all.
	PlantAlarm AlarmName = "plant"
	// DeviceAlarm stands for a device that does not answer. Its text gives the cause.
	DeviceAlarm AlarmName = "device:"
	// StaleAlarm stands for a device that answers, but has left a point stale for `stale_after`. Its text names the points.
	StaleAlarm AlarmName = "stale:"
	// DeadlineAlarm stands for a generator whose p99 delay is beyond `deadline`.
	DeadlineAlarm AlarmName = "deadline:"
	// SetpointAlarm stands for a generator that holds a setpoint outside its envelope, which nobody commanded. It refuses commands until the next epoch.
	SetpointAlarm AlarmName = "setpoint:"
	// ReadBackAlarm stands for a generator whose device answers but has never given its setpoint, or gives 0 while it makes over 5 MW.
	// With `read_back: false` it stands while the output is stale.
	ReadBackAlarm AlarmName = "read-back:"
	// RewriteAlarm stands for a generator whose setpoint could not be written again, so that its device may go back to its own default.
	RewriteAlarm AlarmName = "rewrite:"
	// BreakerAlarm stands for a branch whose breaker was given an order, and has not been seen to follow it.
	BreakerAlarm AlarmName = "breaker:"
	// PeersAlarm stands when the emulated network controller has not acknowledged rules within the lease, or within `device_timeout`
	// if that is longer. Links between stations may then be unrestricted.
	PeersAlarm AlarmName = "network-controller"
	// FieldBrokerAlarm stands while the MQTT broker for devices is out of reach.
	FieldBrokerAlarm AlarmName = "broker:field"
)

// Alarms about the gateway itself.
const (
	// ControlBrokerAlarm stands while the MQTT broker for clients is out of reach.
	ControlBrokerAlarm AlarmName = "broker:control"
	// EdgeAlarm stands while no client is served, because the gateway could not connect anew to a plant that has changed.
	EdgeAlarm AlarmName = "edge"
	// PortAlarm stands for a trainee's own port that cannot be opened.
	PortAlarm AlarmName = "port:"
	// AuditAlarm stands while the audit log cannot be written. Commands are refused meanwhile.
	AuditAlarm AlarmName = "audit"
	// CommandIDsAlarm stands for a generator or a breaker whose command ids cannot be written to the disk, and are kept only in memory.
	CommandIDsAlarm AlarmName = "command-ids:"
	// IdentityAlarm stands for a file of credentials, certificates or revocations that cannot be read. The gateway keeps its last good content.
	IdentityAlarm AlarmName = "identity:"
	// StateLostAlarm stands for ten minutes after a start in the fallback because the stored state could not be used.
	// It outlasts the fallback that it explains, so that someone sees it.
	StateLostAlarm AlarmName = "state-lost"
	// StateStoreAlarm stands while the state cannot be stored, so that a restart would begin in the fallback.
	// At a zone of a cluster it means that overrides cannot be stored, and so are not acknowledged.
	StateStoreAlarm AlarmName = "state-store"
	// StateSyncAlarm stands while the state cannot be flushed to the disk, so that a power cut would lose it.
	StateSyncAlarm AlarmName = "state-sync"
	// CaptureAlarm stands until a restart once the capture has stopped early, at its size cap or for want of disk space. The gateway goes on.
	CaptureAlarm AlarmName = "capture"
	// CaptureGapsAlarm stands until a restart once the capture has dropped packets, since its disk was too slow.
	CaptureGapsAlarm AlarmName = "capture-gaps"
)

// Alarms about a cluster.
const (
	// ClusterAlarm stands while no NATS node is in reach.
	ClusterAlarm AlarmName = "cluster"
	// ClusterStoreAlarm stands while the cluster's store does not answer, so that no engine can take over.
	ClusterStoreAlarm AlarmName = "cluster-store"
	// ZoneAlarm stands for a zone that has not answered its engine within a quarter of an epoch. The engine plans with the rest.
	ZoneAlarm AlarmName = "zone:"
)
