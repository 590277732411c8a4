package drill

import (
	"io"

	"github.com/sazt/sazt/internal/wire/pcapng"
)

// writeCaptures writes one run after another, so that each reads as a whole.
func writeCaptures(w io.Writer, results []Result) error {
	file := pcapng.AppendClassicHeader(nil)
	for _, r := range results {
		file = r.Protected.capture.appendTo(r.Unprotected.capture.appendTo(file))
	}
	_, err := w.Write(file)
	return err
}

func (c *capture) appendTo(file []byte) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, s := range c.segments {
		if s.payload == nil {
			file = s.connection.AppendOpen(file, s.at)
		} else {
			file = s.connection.AppendData(file, s.at, s.from, s.payload)
		}
	}
	return file
}
