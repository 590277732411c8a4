package modbus

import (
	"errors"
	"fmt"

	"github.com/simonvetter/modbus"

	"github.com/sazt/sazt/internal/wire/modbus/mbclient"
)

// exception is the code with which a device answered a request that it did not carry out.
type exception uint8

const (
	illegalFunction     exception = 0x01
	acknowledge         exception = 0x05
	busy                exception = 0x06
	negativeAcknowledge exception = 0x07
	pathUnavailable     exception = 0x0A
	targetSilent        exception = 0x0B
)

// libraryErrors has the exceptions for which the library has an error of its own.
var libraryErrors = map[exception]modbus.Error{
	illegalFunction: modbus.ErrIllegalFunction, 0x02: modbus.ErrIllegalDataAddress, 0x03: modbus.ErrIllegalDataValue,
	0x04: modbus.ErrServerDeviceFailure, acknowledge: modbus.ErrAcknowledge, busy: modbus.ErrServerDeviceBusy,
	0x08: modbus.ErrMemoryParityError, pathUnavailable: modbus.ErrGWPathUnavailable, targetSilent: modbus.ErrGWTargetFailedToRespond,
}

func (e exception) Error() string {
	name := string(libraryErrors[e])
	switch {
	case e == negativeAcknowledge:
		name = "negative acknowledge"
	case name == "":
		name = "a code of the device's own"
	}
	return fmt.Sprintf("%s (exception %02X)", name, uint8(e))
}

// asException turns the library's error into an exception, if it stands for one.
func asException(err error) error {
	if err == nil {
		return nil
	}
	if code, ok := errors.AsType[mbclient.Exception](err); ok {
		return exception(code)
	}
	for e, known := range libraryErrors {
		if errors.Is(err, known) {
			return e
		}
	}
	var e exception
	// The library gives any other code only in its message.
	if _, unparsed := fmt.Sscanf(err.Error(), "unknown exception code (%d)", &e); unparsed == nil {
		return e
	}
	return err
}

func isException(err error) bool {
	_, ok := errors.AsType[exception](err)
	return ok
}

// codeOf is 0 unless err is an exception.
func codeOf(err error) uint8 {
	e, _ := errors.AsType[exception](err)
	return uint8(e)
}

// refused reports whether err is a device's own clear "no".
// That is every exception but two: after 05 the device is still at work, and after 0B
// a bridge has passed the request on and heard nothing. Those, like any other error,
// leave the stream and the fate of the request in doubt.
func refused(err error) bool {
	e, ok := errors.AsType[exception](err)
	return ok && e != acknowledge && e != targetSilent
}
