package config

// DNP3Link is how to reach a DNP3 outstation over TCP.
type DNP3Link struct {
	RemoteLink
	// Outstation and Master are the link addresses of the device and of the gateway. They are 10 and 1 if nil.
	Outstation *uint16 `yaml:"outstation"`
	Master     *uint16 `yaml:"master"`
}
