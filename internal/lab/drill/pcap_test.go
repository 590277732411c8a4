package drill

import (
	"bytes"
	"encoding/binary"
	"net"
	"testing"

	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/wire/pcapng"
)

// Programs that read the released format may know no pcapng, though Wireshark does.
func TestTheCaptureIsClassicPcap(t *testing.T) {
	const releasedHeader = "\xa1\xb2\xc3\xd4\x00\x02\x00\x04\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01\x00\x00\x00\x00\x00\x65"
	var (
		r    Result
		file bytes.Buffer
	)
	r.Unprotected.capture, r.Protected.capture = newCapture(0, 0), newCapture(0, 1)
	conn, _ := net.Pipe()
	r.Protected.capture.tap(conn, modbusPort).(*tapped).record(pcapng.Client, []byte("odd"))
	testbed.Must(t, writeCaptures(&file, []Result{r}))
	rest, classic := bytes.CutPrefix(file.Bytes(), []byte(releasedHeader))
	if !classic {
		t.Fatalf("the file begins % x", file.Bytes()[:len(releasedHeader)])
	}
	var packets [][]byte
	for len(rest) > 0 {
		end := 16 + binary.BigEndian.Uint32(rest[8:])
		packets, rest = append(packets, rest[16:end]), rest[end:]
	}
	if len(packets) != 4 || string(packets[3][40:]) != "odd" {
		t.Errorf("the packets are % x, want a handshake and one message", packets)
	}
}
