package config

import "strings"

// Part is one of the values that a Point's Sum adds up.
type Part Point

// UnmarshalText reads the form that fits in a cell: an address or a topic. A minus before it subtracts the part.
func (p *Part) UnmarshalText(text []byte) error {
	place, subtracted := strings.CutPrefix(string(text), "-")
	if subtracted {
		p.Scale = new(-1.0)
	}
	if address, err := parseRegister(place); err == nil {
		p.Address = address
	} else {
		p.Topic = place
	}
	return nil
}
