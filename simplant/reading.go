package simplant

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
	"go.uber.org/zap"

	"github.com/sazt/sazt/internal/site/field"
)

// retainTimeout bounds each step of leaving a retained reading, for which the scan waits.
const retainTimeout = 5 * time.Second

// emptyReading is a field.Reading with null for every value.
type emptyReading struct {
	Scan   uint32     `json:"scan"`
	Values []*float32 `json:"values"`
}

// publishReading publishes an MQTT device's scan, as its faults allow.
func (p *Plant) publishReading(device string, r field.Reading) {
	c, m, topic := p.conditions[device], p.members[device], field.ReadingTopic(device)
	switch faults := c.faults(); {
	case faults.Has(field.Dead):
	case faults.Has(field.RetainedReading):
		if c.retained.Load() || !m.client.Subscribed() {
			return
		}
		c.retained.Store(true)
		if err := p.retain(m, r); err != nil {
			p.options.Log.Warn(device+" could not leave a retained reading", zap.Error(err))
		}
	case faults.Has(field.BadPayload):
		payload := strings.Replace(fmt.Sprintf("%.1f", r.Values[0]), ".", ",", 1)
		m.report(topic, []byte(payload))
	case faults.Has(field.NoValue), slices.ContainsFunc(r.Values, func(v float32) bool { return math.IsNaN(float64(v)) }):
		reportJSON(m, topic, emptyReading{r.Scan, make([]*float32, len(r.Values))})
	default:
		reportJSON(m, topic, r)
	}
}

// retain uses a connection of its own, since sazt's client never retains a message.
func (p *Plant) retain(m *member, r field.Reading) error {
	payload, err := json.Marshal(r)
	if err != nil {
		return err
	}
	login, scheme := p.login(m.session), "tcp://"
	if login.TLS != nil {
		scheme = "tls://"
	}
	client := paho.NewClient(paho.NewClientOptions().
		AddBroker(scheme + login.Address).SetTLSConfig(login.TLS).SetUsername(login.User).SetPassword(login.Password).
		SetProtocolVersion(4).SetAutoReconnect(false).SetConnectTimeout(retainTimeout))
	if token := client.Connect(); token.Wait() && token.Error() != nil {
		return token.Error()
	}
	defer client.Disconnect(uint(retainTimeout.Milliseconds()))
	token := client.Publish(field.ReadingTopic(m.name), 1, true, payload)
	if !token.WaitTimeout(retainTimeout) {
		return fmt.Errorf("no acknowledgement within %s", retainTimeout)
	}
	return token.Error()
}
