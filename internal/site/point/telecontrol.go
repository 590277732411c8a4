package point

import "slices"

// The types of IEC 104 and DNP3 that have no name among the registers'.
const (
	// Float is IEC 104's short float, and Scaled and Normalised are its two 16-bit values.
	Float      Type = "float"
	Scaled     Type = "scaled"
	Normalised Type = "normalised"
	// Normalized is the other spelling of Normalised.
	Normalized Type = "normalized"
	// Analog is a DNP3 analog value in whichever variation the device likes.
	Analog Type = "analog"
	// Single and Binary are one bit, and Double is a pair of which exactly one is set.
	Single Type = "single"
	Binary Type = "binary"
	Double Type = "double"
)

// NormalisedSteps is how many steps of a normalised value make 1.
const NormalisedSteps = 1 << 15

var telecontrolTypes = []Type{Float, Scaled, Normalised, Normalized, Analog, Single, Binary, Double}

// IsTelecontrol reports whether only IEC 104 or DNP3 has the type.
func IsTelecontrol(t Type) bool { return slices.Contains(telecontrolTypes, t) }

// InRegisterTerms returns f with a telecontrol type replaced by the one that holds the same numbers.
func InRegisterTerms(f Format) Format {
	switch f.Type {
	case Float, Analog:
		f.Type = Float32
	case Scaled:
		f.Type = Int16
	case Normalised, Normalized:
		f.Type, f.Scale = Int16, f.Scale/NormalisedSteps
	case Single, Binary, Double:
		f.Type = Uint16
	default:
	}
	return f
}
