// Package pty gives tests a serial port, on Linux. It stands apart from testbed so that a driver's own tests can import it.
package pty
