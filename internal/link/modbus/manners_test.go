package modbus

import (
	"crypto/tls"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/point"
	"github.com/sazt/sazt/policy"
)

const shortTimeout = 200 * time.Millisecond

// strayReplies are the ways in which a line hands over a reply that the next request could take for its own.
// Each spoils the n-th request.
var strayReplies = map[string]func(n int) func(request, []byte) []byte{
	"late": func(n int) func(request, []byte) []byte { return holdBack(n, 1) },
	// For a while, each request is answered only when the next has come.
	"one behind": func(n int) func(request, []byte) []byte { return holdBack(n, 3) },
	"twice": func(n int) func(request, []byte) []byte {
		return func(_ request, reply []byte) []byte {
			if n--; n == 0 {
				return slices.Repeat(reply, 2)
			}
			return reply
		}
	},
	"garbled": func(n int) func(request, []byte) []byte {
		return func(_ request, reply []byte) []byte {
			if n--; n == 0 {
				reply[4] ^= 1
			}
			return reply
		}
	},
}

func holdBack(n, requests int) func(request, []byte) []byte {
	var held []byte
	return func(_ request, reply []byte) (sent []byte) {
		if n--; n <= 0 && n > -requests {
			sent, held = held, reply
			return sent
		}
		sent, held = slices.Concat(held, reply), nil
		return sent
	}
}

// requireNoStrayIsTaken has blocks of one size, so that a reply to one would fit another.
func requireNoStrayIsTaken(t *testing.T, attach func(*testing.T, *bus) Options) {
	t.Helper()
	witnesses := map[*witness][]int{}
	for _, stray := range strayReplies {
		// The next request is to the same unit, and then to a neighbour.
		_, alone := watch(t, attach(t, &bus{quirk: stray(5)}), meters(1, shortTimeout, 0, 10))
		_, shared := watch(t, attach(t, &bus{quirk: stray(5)}), meters(1, shortTimeout, 0, 10), meters(2, shortTimeout, 0, 10))
		witnesses[alone], witnesses[shared] = []int{100, 110}, []int{100, 110, 200, 210}
	}
	for w, channels := range witnesses {
		w.awaitReads(6, channels...)
	}
}

func TestAStrayReplyThroughASerialServerIsNeverTaken(t *testing.T) {
	t.Parallel()
	requireNoStrayIsTaken(t, func(t *testing.T, b *bus) Options { b.rtu = true; return b.listen(t) })
}

func TestAStrayReplyWithNoTransactionIDIsNeverTaken(t *testing.T) {
	t.Parallel()
	requireNoStrayIsTaken(t, func(t *testing.T, b *bus) Options {
		o := b.listen(t)
		o.AnyTransactionID = true
		return o
	})
}

func TestAUnitThatIgnoresOtherFunctionsComesBack(t *testing.T) {
	t.Parallel()
	var n int
	b := &bus{rtu: true, quirk: func(r request, reply []byte) []byte {
		if n++; n == 2 || r.function != 4 {
			return nil
		}
		return reply
	}}
	_, w := watch(t, b.listen(t), meters(1, shortTimeout, 0, 10))
	w.awaitReads(3, 100, 110)
}

func TestALateEchoDoesNotAcknowledgeTheNextWrite(t *testing.T) {
	t.Parallel()
	var held []byte
	b := &bus{rtu: true, quirk: func(r request, reply []byte) (sent []byte) {
		if sent, held = held, nil; r.function != 6 {
			return append(sent, reply...)
		}
		held = reply
		return sent
	}}
	m, w := watch(t, b.listen(t), Device{UnitID: 1, Timeout: shortTimeout, Points: []Point{setpointRegister}, Verify: true})
	w.await("two writes", func() bool {
		w.mu.Unlock()
		defer w.mu.Lock()
		if r := m.Writers()[0].Write(46, always); r.Failure == "" {
			t.Error("a write that had no reply was acknowledged")
		}
		return len(b.writes()) == 2
	})
}

func TestAFaultNamesTheSettingThatCuresIt(t *testing.T) {
	t.Parallel()
	for setting, c := range map[string]struct {
		bus  *bus
		cure func(*Options)
	}{
		"set `framing: rtu`":          {&bus{rtu: true, quirk: onlyUnit1}, func(o *Options) { o.RTU = true }},
		"check_unit_id: false":        {&bus{quirk: func(_ request, reply []byte) []byte { reply[6] = 9; return reply }}, func(o *Options) { o.AnyUnitID = true }},
		"check_transaction_id: false": {&bus{quirk: func(_ request, reply []byte) []byte { reply[0], reply[1] = 0, 0; return reply }}, func(o *Options) { o.AnyTransactionID = true }},
	} {
		o := Options{ModbusLine: at(c.bus.listen(t).Address)}
		if _, w := watch(t, o, meters(1, 500*time.Millisecond, 0)); !strings.Contains(w.firstFault().Error(), setting) {
			t.Errorf("%v does not name %s", w.firstFault(), setting)
		}
		c.cure(&o)
		m, w := watch(t, o, generator(nil))
		if w.awaitReads(2, 110); m.Writers()[0].Write(46, always).Failure != "" || len(c.bus.writes()) != 1 {
			t.Errorf("%s: the writes are %v", setting, c.bus.writes())
		}
	}
}

func onlyUnit1(r request, reply []byte) []byte {
	if r.unit != 1 {
		return nil
	}
	return reply
}

func TestCarelessHeadersOverTLS(t *testing.T) {
	t.Parallel()
	deviceTLS, gatewayTLS := certificates(t)
	d := startDevice(tls.NewListener(listenOnLoopback(t), deviceTLS))
	if r := startLink(t, Options{ModbusLine: at(d.address), TLS: gatewayTLS, AnyUnitID: true}, longWait).Write(46, always); r.Failure != "" || d.writes.Load() != 1 {
		t.Errorf("receipt %+v, and %d writes", r, d.writes.Load())
	}
}

// generator is unit 1, with a setpoint at holding 0 and a reading at input 10.
func generator(then *site.FollowUp) Device {
	d := meters(1, longWait, 10)
	d.Points = append(d.Points, setpointRegister)
	d.Points[1].ThenWrite = then
	return d
}

var enable = &site.FollowUp{Table: point.Holding, Address: 4, Value: 1, SingleWrite: true}

func TestShortLivedConnections(t *testing.T) {
	t.Parallel()
	for _, rtu := range []bool{false, true} {
		b := &bus{rtu: rtu, afterReply: func(conn io.Closer) { _ = conn.Close() }}
		m, w := watch(t, b.listen(t), generator(enable))
		var want []request
		for tenths := range uint16(20) { // The first write comes before anything has been learnt of the device.
			if r := m.Writers()[0].Write(float64(tenths)/10, always); r.Failure != "" {
				t.Fatalf("write %d: %+v", tenths, r)
			}
			want = append(want, request{1, 6, 0, tenths}, request{1, 6, 4, 1})
		}
		if w.awaitReads(3, 110); !slices.Equal(b.writes(), want) {
			t.Errorf("the device got %v", b.writes())
		}
	}
}

func TestAWriteNoticesAHangUpThatNoPollHasMet(t *testing.T) {
	t.Parallel()
	latest := make(chan io.Closer, 16)
	b := &bus{afterReply: func(conn io.Closer) { latest <- conn }}
	o := b.listen(t)
	o.Poll = time.Hour
	m, _ := watch(t, o, generator(nil))
	receive(t, latest)
	noError(t, receive(t, latest).Close())
	if r := m.Writers()[0].Write(46, always); r.Failure != "" || len(b.writes()) != 1 {
		t.Errorf("receipt %+v, and the writes %v", r, b.writes())
	}
}

func TestAnEnableRegisterFollowsOnlyAValueThatWasTaken(t *testing.T) {
	t.Parallel()
	var refusedAt atomic.Int32
	b := &bus{quirk: func(r request, reply []byte) []byte {
		if r.function == 6 && int32(r.address) == refusedAt.Load() {
			return refusal(reply, 3)
		}
		return reply
	}}
	m, _ := watch(t, b.listen(t), generator(enable))
	writer := m.Writers()[0]
	denied, refused := writer.Write(1, func() bool { return false }), writer.Write(2, always)
	refusedAt.Store(4)
	halfway := writer.Write(3, always)
	if denied.Failure != policy.RulesChanged || refused.Exception != 3 || halfway.Failure != policy.DeviceRefused || !strings.Contains(halfway.Cause.Error(), "then_write to holding 4") {
		t.Errorf("receipts %+v, %+v and %+v", denied, refused, halfway)
	}
	if want := []request{{1, 6, 0, 20}, {1, 6, 0, 30}, {1, 6, 4, 1}}; !slices.Equal(b.writes(), want) {
		t.Errorf("the device got %v", b.writes())
	}
}

func TestARefusedBlockIsSplitOnce(t *testing.T) {
	t.Parallel()
	var refusals atomic.Int32
	b := &bus{quirk: func(r request, reply []byte) []byte {
		if r.word > 2 {
			refusals.Add(1)
			return refusal(reply, 3)
		} else if r.address <= 5 && 5 < r.address+r.word {
			return refusal(reply, 2)
		}
		return reply
	}}
	_, w := watch(t, b.listen(t), meters(1, longWait, 0, 1, 2, 3, 4, 5, 6, 7))
	if w.awaitReads(5, 100, 101, 102, 103, 104, 106, 107); refusals.Load() != 3 || !strings.Contains(w.firstFault().Error(), "1 registers at 5") {
		t.Errorf("%d long reads, and the fault %v", refusals.Load(), w.firstFault())
	}
}

func TestAnIgnoredBlockStarvesNoOther(t *testing.T) {
	t.Parallel()
	b := &bus{quirk: func(r request, reply []byte) []byte { return reply[:min(int(r.address), 1)*len(reply)] }}
	_, w := watch(t, b.listen(t), meters(1, shortTimeout, 0, 10))
	w.awaitReads(3, 110)
}

func TestABusyDeviceIsGivenTime(t *testing.T) {
	t.Parallel()
	var answeredAt time.Time
	b := &bus{quirk: func(_ request, reply []byte) []byte {
		if time.Since(answeredAt) < 20*time.Millisecond {
			return refusal(reply, 6)
		}
		answeredAt = time.Now()
		return reply
	}}
	m, w := watch(t, b.listen(t), generator(enable))
	w.awaitReads(5, 110)
	if r := m.Writers()[0].Write(46, always); r.Failure != "" || len(b.writes()) != 2 {
		t.Errorf("receipt %+v, and the writes %v", r, b.writes())
	}
}

func TestTriesOfADeviceThatStaysBusyAreBounded(t *testing.T) {
	t.Parallel()
	b := &bus{quirk: func(_ request, reply []byte) []byte { return refusal(reply, 6) }}
	o := b.listen(t)
	o.Poll = time.Hour
	if _, w := watch(t, o, meters(1, longWait, 0, 1)); !strings.Contains(w.firstFault().Error(), "request_pause") || len(b.seen()) != 6 {
		t.Errorf("%v, after %v", w.firstFault(), b.seen())
	}
}

// Unit 4 is the last of its round. Only a roll call that goes round to 2 and 3 spares the healthy unit a second timeout.
func TestUnitsThatDieAtTheEndOfARoundCostOneTimeout(t *testing.T) {
	t.Parallel()
	const timeout = time.Second
	var rounds int
	b := &bus{quirk: func(r request, reply []byte) []byte {
		if r.unit == 4 {
			rounds++
		}
		if rounds < 3 {
			return reply
		}
		return onlyUnit1(r, reply)
	}}
	_, w := watch(t, b.listen(t), meters(2, timeout, 0), meters(3, timeout, 0), meters(1, timeout, 0), meters(4, timeout, 0))
	var faults []error
	if w.await("the healthy unit", func() bool { faults = w.faults; return w.reads[100] > 3 }); len(faults) != 1 {
		t.Errorf("it was read only after the timeouts %v", faults)
	}
}

// The healthy unit is last, so three dead ones are asked before it.
func TestSeveralDeadUnitsTakeTurnsWithTheHealthy(t *testing.T) {
	t.Parallel()
	const timeout = 500 * time.Millisecond
	var dead atomic.Bool
	b := &bus{quirk: func(r request, reply []byte) []byte {
		if dead.Load() {
			return onlyUnit1(r, reply)
		}
		return reply
	}}
	_, w := watch(t, b.listen(t), meters(2, timeout, 0), meters(3, timeout, 0), meters(4, timeout, 0), meters(1, timeout, 0))
	w.awaitReads(3, 100)
	dead.Store(true)
	var since, reads int
	w.await("the first to be missed", func() bool { reads = w.reads[100]; return len(w.faults) > 0 })
	w.await("the healthy unit", func() bool { since = len(b.seen()); return w.reads[100] > reads })
	w.await("each dead unit's full try", func() bool { return len(w.faults) >= 4 })
	tries := b.seen()[since:]
	for i := range tries[1:] {
		if tries[i].unit != 1 && tries[i+1].unit != 1 {
			t.Fatalf("two dead units were tried in a row: %v", tries)
		}
	}
	dead.Store(false)
	w.await("all to be read again", func() bool { return min(w.reads[200], w.reads[300], w.reads[400]) > reads+1 })
}
