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

	"github.com/sazt/sazt/internal/audit/journal"
)

const (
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
	network Network
	// holder names the term.
	holder string
	// keptAt is when the engine last showed that it is deciding.
	keptAt atomic.Int64
	// Inherited is the last state of the engine before, if there was one.
	Inherited json.RawMessage
	// InheritedFence is the highest fencing number that the store showed before this term.
	InheritedFence uint64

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
// epoch and a half on this engine's own clock, and then takes it. A lease that
// has vanished is not free: its holder gets as long to put it back.
func Campaign(ctx context.Context, n Node, network Network) (*Lease, error) {
	l := &Lease{Node: n, network: network, holder: rand.Text(), swapping: make(chan struct{}, 1)}
	tick := time.NewTicker(n.Epoch / 8)
	defer tick.Stop()
	var (
		unchangedSince time.Time
		highestFence   uint64
	)
	for {
		current, revision, err := l.look(ctx)
		l.report(err)
		if n.Sees != nil && current.Engine != n.Name {
			n.Sees(current.Engine)
		} else if n.Sees != nil {
			n.Sees("")
		}
		highestFence = max(highestFence, current.Fence)
		switch {
		case current.Version > leaseFormat:
			return nil, fmt.Errorf("the cluster's state has format version %d; use a newer sazt", current.Version)
		// Time in which the store was away does not count against the holder.
		case err != nil:
			unchangedSince = time.Time{}
		case revision != l.revision || unchangedSince.IsZero():
			l.revision, unchangedSince = revision, time.Now()
		case highestFence == 0 || time.Since(unchangedSince) > max(3*n.Epoch/2, n.callTimeout()):
			if l.take(ctx, highestFence+1, current.State) {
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

// look reads the lease. Its revision is 0 if there is none.
func (l *Lease) look(ctx context.Context) (value leaseValue, revision uint64, err error) {
	ctx, cancel := context.WithTimeout(ctx, l.callTimeout())
	defer cancel()
	data, revision, err := l.network.Read(ctx)
	if err == nil && revision != 0 {
		err = json.Unmarshal(data, &value)
	}
	return value, revision, err
}

func (l *Lease) report(err error) {
	if l.failing.Store(err != nil); err != nil {
		l.Journal.Raise(journal.ClusterStoreAlarm, "the cluster's store does not answer, so no engine can take over: "+err.Error())
	} else {
		l.Journal.Clear(journal.ClusterStoreAlarm, "the cluster's store answers")
	}
}

func (l *Lease) take(ctx context.Context, fence uint64, state json.RawMessage) bool {
	l.value = leaseValue{Version: leaseFormat, Engine: l.Name, Holder: l.holder, Fence: fence, State: state}
	if l.swap(ctx) != nil {
		return false
	}
	l.Inherited, l.InheritedFence = state, fence-1
	l.keptAt.Store(int64(l.Clock.Now()))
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
				if l.Clock.Now()-time.Duration(l.keptAt.Load()) < 2*l.Epoch {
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
	revision, err := l.network.Swap(ctx, data, l.revision)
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
		// may have, or the store may have come back empty or older.
		switch current, revision, errLook := l.look(ctx); {
		case errLook != nil:
		case revision != 0 && current.Holder != l.holder && current.Fence >= l.fence.Load():
			l.deposed.Store(true)
			return ErrDeposed
		default:
			l.revision = revision
			err = l.swap(ctx)
		}
	}
	if err != nil && ctx.Err() != nil { // The caller was in a hurry. The next renewal shows whether the store is away.
		l.failing.Store(true)
		return err
	}
	l.report(err)
	return err
}

// Keep stores state for a successor. It waits a tenth of an epoch at most, and
// not at all while the store is away: fencing keeps an engine safe without it,
// and the next renewal carries the state.
func (l *Lease) Keep(state []byte) {
	l.keptAt.Store(int64(l.Clock.Now()))
	if l.state.Store(&state); !l.failing.Load() {
		ctx, cancel := context.WithTimeout(context.Background(), l.Epoch/10)
		defer cancel()
		_ = l.flush(ctx)
	}
}

// Sync returns once the last state is on the medium of a majority of the NATS nodes.
func (l *Lease) Sync() error {
	ctx, cancel := context.WithTimeout(context.Background(), 2*l.callTimeout())
	defer cancel()
	return l.flush(ctx)
}

// Held reports whether this engine has not heard of a successor.
func (l *Lease) Held() bool { return !l.deposed.Load() }

// Fence is the term's fencing number. It rises if the term is outbid.
func (l *Lease) Fence() uint64 { return l.fence.Load() }

// outbid is for an edge at which another term has this fencing number or a higher
// one. Either this engine is deposed, or the store has lost something. Only in the second case can the
// next renewal succeed, and so raise the number.
func (l *Lease) outbid(fence uint64) {
	if fence >= l.fence.Load() && fence < maxCounter {
		l.wantedFence.Store(max(l.wantedFence.Load(), fence+1))
	}
}

// Close stops renewing.
func (l *Lease) Close() {
	l.cancel()
	l.renewer.Wait()
}
