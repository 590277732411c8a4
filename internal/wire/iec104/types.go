// Package iec104 speaks IEC 60870-5-104, as a controlled station (Serve) and as a
// controlling one (Dial). Field lengths are those that the standard fixes: two bytes
// for the cause and for the common address, and three for an object's address.
package iec104

import (
	"fmt"
	"strings"
)

// Type is a type identification.
type Type uint8

// The types that are decoded. Any other travels as bytes, so that it can be refused or skipped.
const (
	SinglePoint         Type = 1
	DoublePoint         Type = 3
	Normalised          Type = 9
	Scaled              Type = 11
	Float               Type = 13
	NormalisedBare      Type = 21 // with no quality
	SinglePointTimed    Type = 30
	DoublePointTimed    Type = 31
	NormalisedTimed     Type = 34
	ScaledTimed         Type = 35
	FloatTimed          Type = 36
	SingleCommand       Type = 45
	DoubleCommand       Type = 46
	SetNormalised       Type = 48
	SetScaled           Type = 49
	SetFloat            Type = 50
	SingleCommandTimed  Type = 58
	DoubleCommandTimed  Type = 59
	SetNormalisedTimed  Type = 61
	SetScaledTimed      Type = 62
	SetFloatTimed       Type = 63
	EndOfInitialisation Type = 70
	Interrogation       Type = 100
	Read                Type = 102
	ClockSync           Type = 103
	ResetProcess        Type = 105
	TestCommand         Type = 107
)

// Element is the form of an object's value.
type Element uint8

// Each comment gives what Object.Value holds.
const (
	NoElement         Element = iota
	SingleElement             // 0 or 1
	DoubleElement             // Off, On, or 0 or 3 for an indeterminate state
	NormalisedElement         // from -1 to 1-2^-15
	ScaledElement             // an int16
	FloatElement              // a float32
	counterElement            // a uint16
)

// The two definite states of a double point or command.
const (
	Off = 1
	On  = 2
)

// Station is the qualifier of an interrogation of the whole station. Those of groups 1 to 16 follow it.
const Station = 20

// The limits of addresses. Broadcast is the common address that means every station.
const (
	MaxAddress = 1<<24 - 1
	Broadcast  = 0xffff
)

// suffix is what the byte after a value means. A single or double value shares that byte.
type suffix uint8

const (
	noSuffix suffix = iota
	qualitySuffix
	commandSuffix
	qualifierSuffix
)

type layout struct {
	name    string
	element Element
	suffix  suffix
	timed   bool
}

var layouts = [256]layout{
	SinglePoint:         {"M_SP_NA_1", SingleElement, qualitySuffix, false},
	DoublePoint:         {"M_DP_NA_1", DoubleElement, qualitySuffix, false},
	Normalised:          {"M_ME_NA_1", NormalisedElement, qualitySuffix, false},
	Scaled:              {"M_ME_NB_1", ScaledElement, qualitySuffix, false},
	Float:               {"M_ME_NC_1", FloatElement, qualitySuffix, false},
	NormalisedBare:      {"M_ME_ND_1", NormalisedElement, noSuffix, false},
	SinglePointTimed:    {"M_SP_TB_1", SingleElement, qualitySuffix, true},
	DoublePointTimed:    {"M_DP_TB_1", DoubleElement, qualitySuffix, true},
	NormalisedTimed:     {"M_ME_TD_1", NormalisedElement, qualitySuffix, true},
	ScaledTimed:         {"M_ME_TE_1", ScaledElement, qualitySuffix, true},
	FloatTimed:          {"M_ME_TF_1", FloatElement, qualitySuffix, true},
	SingleCommand:       {"C_SC_NA_1", SingleElement, commandSuffix, false},
	DoubleCommand:       {"C_DC_NA_1", DoubleElement, commandSuffix, false},
	SetNormalised:       {"C_SE_NA_1", NormalisedElement, commandSuffix, false},
	SetScaled:           {"C_SE_NB_1", ScaledElement, commandSuffix, false},
	SetFloat:            {"C_SE_NC_1", FloatElement, commandSuffix, false},
	SingleCommandTimed:  {"C_SC_TA_1", SingleElement, commandSuffix, true},
	DoubleCommandTimed:  {"C_DC_TA_1", DoubleElement, commandSuffix, true},
	SetNormalisedTimed:  {"C_SE_TA_1", NormalisedElement, commandSuffix, true},
	SetScaledTimed:      {"C_SE_TB_1", ScaledElement, commandSuffix, true},
	SetFloatTimed:       {"C_SE_TC_1", FloatElement, commandSuffix, true},
	EndOfInitialisation: {"M_EI_NA_1", NoElement, qualifierSuffix, false},
	Interrogation:       {"C_IC_NA_1", NoElement, qualifierSuffix, false},
	Read:                {"C_RD_NA_1", NoElement, noSuffix, false},
	ClockSync:           {"C_CS_NA_1", NoElement, noSuffix, true},
	ResetProcess:        {"C_RP_NA_1", NoElement, qualifierSuffix, false},
	TestCommand:         {"C_TS_TA_1", counterElement, noSuffix, true},
}

// Known reports whether the type's objects are decoded.
func (t Type) Known() bool { return layouts[t].name != "" }

// IsMeasurement reports whether the type is known, and carries a point's state or value.
func (t Type) IsMeasurement() bool { return t.Known() && t < SingleCommand }

// IsCommand reports whether the type is known, and operates an output.
func (t Type) IsCommand() bool { return layouts[t].suffix == commandSuffix }

// Timed reports whether the type's objects have a time tag.
func (t Type) Timed() bool { return layouts[t].timed }

// Element is the form of the type's values.
func (t Type) Element() Element { return layouts[t].element }

// Capacity is how many objects of a known type fit in one ASDU, each with its own address.
func (t Type) Capacity() int {
	return min(maxObjects, (maxASDUBytes-headerBytes)/(addressBytes+layouts[t].size()))
}

func (t Type) String() string {
	if t.Known() {
		return layouts[t].name
	}
	return fmt.Sprintf("type %d", uint8(t))
}

// Cause is a cause of transmission.
type Cause uint8

// The causes. An answer to the interrogation of group n has the cause Interrogated + n.
const (
	Periodic             Cause = 1
	Background           Cause = 2
	Spontaneous          Cause = 3
	Initialised          Cause = 4
	Requested            Cause = 5
	Activation           Cause = 6
	Confirmation         Cause = 7
	Deactivation         Cause = 8
	Deactivated          Cause = 9
	Termination          Cause = 10
	RemoteCommand        Cause = 11
	LocalCommand         Cause = 12
	Interrogated         Cause = 20
	UnknownType          Cause = 44
	UnknownCause         Cause = 45
	UnknownCommonAddress Cause = 46
	UnknownAddress       Cause = 47
)

// Rejects reports whether the cause is one of the four by which a station says that it does not know something.
func (c Cause) Rejects() bool { return c >= UnknownType && c <= UnknownAddress }

// Quality is a quality descriptor. Zero is good.
type Quality uint8

// The quality bits. Only measured values can overflow.
const (
	Overflow    Quality = 0x01
	Blocked     Quality = 0x10
	Substituted Quality = 0x20
	NotTopical  Quality = 0x40
	Invalid     Quality = 0x80
)

func (q Quality) String() string {
	var set []string
	for bit, name := range [8]string{0: "overflow (OV)", 4: "blocked (BL)", 5: "substituted (SB)", 6: "not topical (NT)", 7: "invalid (IV)"} {
		if name != "" && q&(1<<bit) != 0 {
			set = append(set, name)
		}
	}
	if set == nil {
		return "good"
	}
	return strings.Join(set, ", ")
}
