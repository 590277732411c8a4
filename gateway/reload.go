package gateway

import (
	"reflect"
	"strings"

	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/edge"
)

// Reload applies the policy settings of next: engine, shield, on_excess, dispatch,
// timing and deadline. Those of the shield apply from the next epoch.
// It names any other key that has changed, which needs a restart.
// Modes, beliefs, anchors and overrides stay. After an error nothing has changed.
func (g *Gateway) Reload(next config.Config) error {
	if g.closed.Load() {
		return errClosed
	}
	next = copyOf(next)
	if err := next.Validate(); err != nil {
		return err
	}
	config.Setup{Site: g.site}.FitPoll(&next)
	cfg := g.started
	cfg.Engine, cfg.OnExcess, cfg.Dispatch, cfg.Delays, cfg.Deadline = next.Engine, next.OnExcess, next.Dispatch, next.Delays, next.Deadline
	cfg.Shield = next.Shield
	if next.Plant != cfg.Plant { // The other plant's default must not start writes to this one's devices.
		cfg.Dispatch = g.dispatcher()
	}
	if err := g.configure(cfg); err != nil {
		return err
	}
	g.deciding.Lock()
	defer g.deciding.Unlock()
	if g.inForce && g.local != nil {
		g.install(edge.Installation{EvidenceAt: g.clock.Now(), Epoch: g.state.Epoch, KeepLease: true})
		g.storeEpoch()
		g.publishOutlook()
	}
	if keys := changedKeys("", reflect.ValueOf(cfg), reflect.ValueOf(next)); keys != nil {
		g.note("these settings have changed, but need a restart: %s", strings.Join(keys, ", "))
	}
	g.note("settings reloaded: policy %s, %s dispatch, on_excess %s", cfg.Engine.Policy, cfg.Dispatch, cfg.OnExcess)
	return nil
}

func (g *Gateway) dispatcher() config.Dispatch {
	g.deciding.Lock()
	defer g.deciding.Unlock()
	return g.config.Dispatch
}

// changedKeys lists the YAML keys in which two structs of one type differ.
func changedKeys(prefix string, a, b reflect.Value) (keys []string) {
	for i := range a.NumField() {
		f := a.Type().Field(i)
		name, _, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		switch {
		case f.Anonymous:
			keys = append(keys, changedKeys(prefix, a.Field(i), b.Field(i))...)
		case !f.IsExported() || name == "" || name == "-":
		case f.Type.Kind() == reflect.Struct:
			keys = append(keys, changedKeys(prefix+name+".", a.Field(i), b.Field(i))...)
		case !reflect.DeepEqual(a.Field(i).Interface(), b.Field(i).Interface()):
			keys = append(keys, prefix+name)
		}
	}
	return keys
}
