package cluster

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/sazt/sazt/internal/clock"
)

const (
	bucket      = "sazt"
	leaseKey    = "engine"
	maxReplicas = 3
	storeAlarm  = "cluster-store"
	// leaseFormat is that of the value under leaseKey.
	leaseFormat = 1
)

// ErrDeposed means that another engine holds the lease.
var ErrDeposed = errors.New("another engine has taken the lease")

// leaseValue is the lease and the state in one value, so that one
// compare-and-swap renews the first and stores the second, and a deposed engine
// can do neither.
type leaseValue struct {
	Version int             `json:"version"`
	Engine  string          `json:"engine"`
	Holder  string          `json:"holder"` // new for each term, since a name may be restarted
	Fence   uint64          `json:"fence"`
	State   json.RawMessage `json:"state,omitempty"`
}

// Lease is one engine's term as the active one.
type Lease struct {
	Node
	conn *nats.Conn
	// store is opened anew after a failure, since NATS may have come back empty.
	store  jetstream.KeyValue
	reopen bool
	// keptAt is when the engine last showed that it is deciding.
	keptAt atomic.Int64
	// Inherited is the last state of the engine before, if there was one.
	Inherited json.RawMessage

	fence, wantedFence atomic.Uint64
	deposed, failing   atomic.Bool
	state              atomic.Pointer[[]byte]

	// swapping is held through each write, and guards value and revision.
	swapping chan struct{}
	value    leaseValue
	revision uint64

	cancel  context.CancelFunc
	renewer sync.WaitGroup
}

// callTimeout bounds one call to the store.
func (n Node) callTimeout() time.Duration { return max(n.Epoch/2, 500*time.Millisecond) }

// Campaign stands by until the lease is free, or has not been renewed for an
// epoch and a half on this engine's own clock, and then takes it.
func Campaign(ctx context.Context, n Node, conn *nats.Conn) (*Lease, error) {
	l := &Lease{Node: n, conn: conn, swapping: make(chan struct{}, 1)}
	tick := time.NewTicker(n.Epoch / 8)
	defer tick.Stop()
	var unchangedSince time.Time
	for {
		current, revision, err := l.look(ctx)
		switch {
		case err == nil && current.Version > leaseFormat:
			return nil, fmt.Errorf("the cluster's state has format version %d; use a newer sazt", current.Version)
		// Time in which the store was away does not count against the holder.
		case err != nil || revision != l.revision || unchangedSince.IsZero():
			l.revision, unchangedSince = revision, time.Now()
		case revision == 0 || time.Since(unchangedSince) > max(3*n.Epoch/2, n.callTimeout()):
			if l.take(ctx, current) {
				return l, nil
			}
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-tick.C:
		}
	}
}

// look reads the lease. Its revision is 0 if there has never been one.
func (l *Lease) look(ctx context.Context) (value leaseValue, revision uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, l.callTimeout())
	defer cancel()
	defer func() {
		l.reopen = err != nil
		l.report(err)
	}()
	if l.store == nil || l.reopen {
		js, err := jetstream.New(l.conn)
		if err != nil {
			return value, 0, err
		}
		store, err := js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: bucket, Replicas: min(len(l.Cluster.NATS), maxReplicas)})
		if err != nil {
			return value, 0, err
		}
		l.store = store
	}
	entry, err := l.store.Get(ctx, leaseKey)
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		return value, 0, nil
	} else if err != nil {
		return value, 0, err
	}
	return value, entry.Revision(), json.Unmarshal(entry.Value(), &value)
}

func (l *Lease) report(err error) {
	if l.failing.Store(err != nil); err != nil {
		l.Journal.Raise(storeAlarm, "the cluster's store does not answer, so no engine can take over: "+err.Error())
	} else {
		l.Journal.Clear(storeAlarm, "the cluster's store answers")
	}
}

func (l *Lease) take(ctx context.Context, previous leaseValue) bool {
	l.value = leaseValue{Version: leaseFormat, Engine: l.Name, Holder: rand.Text(), Fence: previous.Fence + 1, State: previous.State}
	if l.swap(ctx) != nil {
		return false
	}
	l.Inherited = previous.State
	l.keptAt.Store(int64(clock.System{}.Now()))
	ctx, l.cancel = context.WithCancel(context.WithoutCancel(ctx))
	l.renewer.Go(func() {
		tick := time.NewTicker(l.Epoch / 2)
		defer tick.Stop()
		for !l.deposed.Load() {
			select {
			case <-ctx.Done():
				return
			case <-tick.C:
				// An engine that has stalled must let the lease go.
				if (clock.System{}).Now()-time.Duration(l.keptAt.Load()) < 2*l.Epoch {
					_ = l.flush(ctx) // It raises the alarm.
				}
			}
		}
	})
	return true
}

func (l *Lease) swap(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, l.callTimeout())
	defer cancel()
	data, err := json.Marshal(l.value)
	if err != nil {
		return err
	}
	revision, err := l.store.Update(ctx, leaseKey, data, l.revision)
	if err == nil {
		l.revision = revision
		l.fence.Store(l.value.Fence)
	}
	return err
}

// flush renews the lease with the latest state.
func (l *Lease) flush(ctx context.Context) error {
	select {
	case l.swapping <- struct{}{}:
		defer func() { <-l.swapping }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if l.deposed.Load() {
		return ErrDeposed
	}
	if state := l.state.Load(); state != nil {
		l.value.State = *state
	}
	l.value.Fence = max(l.value.Fence, l.wantedFence.Load())
	err := l.swap(ctx)
	if err != nil && ctx.Err() == nil {
		// A write of ours may have landed without its acknowledgement, or another's
		// may have, or the store may have been emptied.
		switch current, revision, errLook := l.look(ctx); {
		case errLook != nil:
		case revision != 0 && current.Holder != l.value.Holder:
			l.deposed.Store(true)
			return ErrDeposed
		default:
			l.revision = revision
			err = l.swap(ctx)
		}
	}
	l.report(err)
	return err
}

// Keep stores state for a successor. It waits a tenth of an epoch at most, and
// not at all while the store is away: fencing keeps an engine safe without it,
// and the next renewal carries the state.
func (l *Lease) Keep(state []byte) {
	l.keptAt.Store(int64(clock.System{}.Now()))
	if l.state.Store(&state); !l.failing.Load() {
		ctx, cancel := context.WithTimeout(context.Background(), l.Epoch/10)
		defer cancel()
		_ = l.flush(ctx)
	}
}

// Sync returns once the last state is with a majority of the NATS nodes.
func (l *Lease) Sync() error {
	ctx, cancel := context.WithTimeout(context.Background(), 2*l.callTimeout())
	defer cancel()
	return l.flush(ctx)
}

// Held reports whether this engine has not heard of a successor.
func (l *Lease) Held() bool { return !l.deposed.Load() }

// outbid is for an edge that has seen a higher fencing number. Either this
// engine is deposed, or the store was emptied. Only in the second case can the
// next renewal succeed, and so raise the number.
func (l *Lease) outbid(fence uint64) {
	if fence > l.fence.Load() && fence < maxCounter {
		l.wantedFence.Store(max(l.wantedFence.Load(), fence+1))
	}
}

// Close stops renewing.
func (l *Lease) Close() {
	l.cancel()
	l.renewer.Wait()
}
