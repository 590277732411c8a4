package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"time"

	"github.com/sazt/sazt/simplant"
)

// maxRecordBytes is where the record of writes stops, some million writes in.
const maxRecordBytes = 256 << 20

// recordWrites appends each write that takes effect to writes.jsonl: the
// devices' own account, to hold a gateway's log against.
func recordWrites(plant *simplant.Plant, stateDir string) (stop func(), err error) {
	f, err := os.OpenFile(filepath.Join(stateDir, "writes.jsonl"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	type line struct {
		Time   time.Time `json:"time"`
		Device string    `json:"device"`
		MW     float64   `json:"mw"`
	}
	failed := false
	unwatch := plant.WatchWrites(func(w simplant.Write) {
		if failed {
			return
		}
		info, err := f.Stat()
		if failed = err != nil || info.Size() >= maxRecordBytes || json.NewEncoder(f).Encode(line{time.Now().UTC(), w.Device, w.MW}) != nil; failed {
			newLogger().Warn("no more writes are recorded: " + f.Name() + " is full, or cannot be written")
		}
	})
	return func() {
		unwatch()
		_ = f.Close()
	}, nil
}
