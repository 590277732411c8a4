package addressmap

import (
	"bufio"
	"cmp"
	"encoding/json"
	"io"
)

// WriteJSON writes the map an entry at a time, since a large grid's has many megabytes.
func (m Map) WriteJSON(to io.Writer) error {
	w := bufio.NewWriterSize(to, 64<<10)
	err := cmp.Or(writeList(w, `{"registers":[`, m.Registers), writeList(w, `],"topics":[`, m.Topics), writeList(w, `],"objects":[`, m.Objects))
	_, _ = w.WriteString("]}")
	return cmp.Or(err, w.Flush())
}

// writeList leaves a failed write to the writer, which keeps it for Flush.
func writeList[T any](w *bufio.Writer, opening string, entries []T) error {
	_, _ = w.WriteString(opening)
	encoder := json.NewEncoder(w)
	for i := range entries {
		if i > 0 {
			_ = w.WriteByte(',')
		}
		if err := encoder.Encode(&entries[i]); err != nil {
			return err
		}
	}
	return nil
}
