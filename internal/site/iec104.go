package site

// IEC104Link is what only IEC 104 needs to reach a device. A zero timer or window takes the standard's default.
type IEC104Link struct {
	CommonAddress uint16
}

// IEC104CommonAddress is that of the gateway towards clients, of an emulated device, and of a real one by default.
const IEC104CommonAddress = 1
