package listen

import (
	"io"
	"net"
	"testing"
	"time"
)

func TestANewcomerDisplacesOnlyAConnectionThatIsNotKept(t *testing.T) {
	l, err := TCP("test", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer Serve(l, 2, func(conn net.Conn, keep func()) {
		for b := []byte{0}; ; {
			if _, err := io.ReadFull(conn, b); err != nil {
				return
			}
			if b[0] == 'k' {
				keep()
			}
			_, _ = conn.Write(b)
		}
	}).Close()
	echoes := func(conn net.Conn, b byte) bool {
		_ = conn.SetDeadline(time.Now().Add(time.Minute))
		_, _ = conn.Write([]byte{b})
		_, err := conn.Read([]byte{0})
		return err == nil
	}
	dial := func(b byte) (net.Conn, bool) {
		conn, err := net.Dial("tcp", Address(l))
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = conn.Close() })
		return conn, echoes(conn, b)
	}
	kept, _ := dial('k')
	idle, _ := dial('-')
	if _, served := dial('k'); !served || echoes(idle, '-') {
		t.Error("the newcomer did not take the idle connection's place")
	}
	if _, served := dial('k'); served || !echoes(kept, '-') {
		t.Error("a newcomer took a kept connection's place")
	}
}
