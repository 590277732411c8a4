package journal

import "time"

// Ack is the result of an installation.
type Ack struct {
	// Version is the version of the rules.
	Version uint64 `json:"rules_version"`
	// Installed says whether they came into force.
	Installed bool `json:"installed"`
	// Fault says why the rules were not installed.
	Fault string `json:"fault,omitempty"`
	// ElapsedMS is the time from the evidence to enforcement.
	ElapsedMS float64 `json:"elapsed_ms"`
	// DeadlineMS is the most that this may be.
	DeadlineMS float64 `json:"deadline_ms"`
	// InstallMS is the part of it after the decision.
	InstallMS float64 `json:"install_ms"`
	// Missed lists the units whose zones did not take the rules, though others did.
	Missed []string `json:"-"`
	// At is when the rules came into force.
	At time.Duration `json:"-"`
	// NetworkController is its latest acknowledgement, which is not waited for.
	NetworkController PeerAck `json:"network_controller"`
}

// PeerAck is a version that the network controller enforces, and how long after
// its decision the acknowledgement came.
type PeerAck struct {
	Version   uint64  `json:"rules_version"`
	InstallMS float64 `json:"install_ms"`
}
