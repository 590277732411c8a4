package config

// IEC104Link is how to reach a device that speaks IEC 60870-5-104.
type IEC104Link struct {
	RemoteLink
	// CommonAddress is 1 if nil.
	CommonAddress *uint16 `yaml:"common_address"`
}
