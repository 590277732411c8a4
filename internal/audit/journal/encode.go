package journal

import (
	"encoding/json"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sazt/sazt/internal/audit"
)

// quickCommand is a Command that writes its own JSON. A client waits for two such records, and
// encoding/json takes several times as long over each. A test holds the two to the same bytes.
type quickCommand Command

// AuditKind implements audit.Body.
func (*quickCommand) AuditKind() audit.Kind { return audit.KindCommand }

// AppendJSON implements audit.Appender.
func (c *quickCommand) AppendJSON(to []byte) ([]byte, error) {
	o := object{text: append(to, '{')}
	o.key("phase").quote(string(c.Phase))
	o.key("unit").quote(c.Unit)
	o.key("client").quote(c.Name)
	o.textIfAny("role", c.Role)
	o.flagIfSet("weak", c.Weak)
	o.textIfAny("protocol", c.Protocol)
	o.textIfAny("address", c.Address)
	o.key("rules_version").count(c.RulesVersion)
	o.key("id").raw(c.ID)
	o.key("verdict").quote(c.Verdict.String())
	o.key("reason").quote(string(c.Reason))
	o.key("requested_mw").numberOrNull(c.RequestedMW)
	o.key("forwarded_mw").numberOrNull(c.ForwardedMW)
	o.textIfAny("state", c.State)
	o.textIfAny("limit", c.Limit)
	o.countIfAny("device_exception", uint64(c.DeviceException))
	o.textIfAny("mode", c.Mode)
	o.key("low_mw").number(c.LowMW)
	o.key("high_mw").number(c.HighMW)
	o.textIfAny("detail", c.Detail)
	o.flagIfSet("forced", c.Forced)
	o.textIfAny("operator_reason", c.OperatorReason)
	if c.Shield != nil {
		o.key("shield").screening(c.Shield)
	}
	o.countIfAny("repeats_seq", c.RepeatsSeq)
	o.countIfAny("forwarding_seq", c.ForwardingSeq)
	if c.ConfirmedMW != nil {
		o.key("confirmed_mw").number(*c.ConfirmedMW)
	}
	o.numberIfAny("authorization_ms", c.AuthorizationMS)
	o.numberIfAny("queue_ms", c.QueueMS)
	o.numberIfAny("device_ms", c.DeviceMS)
	return append(o.text, '}'), o.fault
}

func (o *object) screening(s *Screening) {
	o.text = append(o.text, '{')
	o.key("outlook_seq").count(s.OutlookSeq)
	o.byGenerator("held_mw", s.HeldMW)
	o.byGenerator("sent_mw", s.SentMW)
	o.byGenerator("reached_mw", s.ReachedMW)
	o.numberIfAny("ahead_mw", s.AheadMW)
	o.key("asked_mw").number(s.AskedMW)
	o.key("allowed_mw").number(s.AllowedMW)
	if len(s.Pending) > 0 {
		o.key("pending").marshalled(json.Marshal(s.Pending))
	}
	if len(s.Ordered) > 0 {
		o.key("ordered").marshalled(json.Marshal(s.Ordered))
	}
	o.text = append(o.text, '}')
}

// object is a JSON object as far as it has been written. It leaves whatever is unusual to encoding/json.
type object struct {
	text  []byte
	fault error
}

func (o *object) key(name string) *object {
	if o.text[len(o.text)-1] != '{' {
		o.text = append(o.text, ',')
	}
	o.text = append(append(append(o.text, '"'), name...), '"', ':')
	return o
}

func (o *object) marshalled(value []byte, fault error) {
	if o.text = append(o.text, value...); fault != nil {
		o.fault = fault
	}
}

// needsNoEscape reports whether encoding/json would write every byte as it is.
func needsNoEscape[T string | json.RawMessage](text T) bool {
	for i := range len(text) {
		if b := text[i]; b < ' ' || b > '~' || b == '"' || b == '\\' || b == '<' || b == '>' || b == '&' {
			return false
		}
	}
	return true
}

func (o *object) quote(text string) {
	if !needsNoEscape(text) {
		o.marshalled(json.Marshal(text))
		return
	}
	o.text = append(append(append(o.text, '"'), text...), '"')
}

func (o *object) raw(value json.RawMessage) {
	if n := len(value); n < 2 || value[0] != '"' || value[n-1] != '"' || !needsNoEscape(value[1:n-1]) {
		o.marshalled(json.Marshal(value))
		return
	}
	o.text = append(o.text, value...)
}

func (o *object) count(n uint64) { o.text = strconv.AppendUint(o.text, n, 10) }

func (o *object) number(x float64) {
	// Beyond these sizes encoding/json writes an exponent, or refuses the value.
	if size := math.Abs(x); x != 0 && !(size >= 1e-6 && size < 1e21) {
		o.marshalled(json.Marshal(x))
		return
	}
	o.text = strconv.AppendFloat(o.text, x, 'f', -1, 64)
}

func (o *object) numberOrNull(x *float64) {
	if x == nil {
		o.text = append(o.text, "null"...)
		return
	}
	o.number(*x)
}

func (o *object) textIfAny(name, text string) {
	if text != "" {
		o.key(name).quote(text)
	}
}

func (o *object) flagIfSet(name string, set bool) {
	if set {
		o.key(name)
		o.text = append(o.text, "true"...)
	}
}

func (o *object) countIfAny(name string, n uint64) {
	if n != 0 {
		o.key(name).count(n)
	}
}

func (o *object) numberIfAny(name string, x float64) {
	if x != 0 {
		o.key(name).number(x)
	}
}

// byGenerator sorts the keys as text, as encoding/json does.
func (o *object) byGenerator(name string, mw map[int]float64) {
	if len(mw) == 0 {
		return
	}
	generators := make([]int, 0, 16)
	for generator := range mw {
		generators = append(generators, generator)
	}
	slices.SortFunc(generators, func(a, b int) int { return strings.Compare(strconv.Itoa(a), strconv.Itoa(b)) })
	o.key(name)
	o.text = append(o.text, '{')
	for _, generator := range generators {
		o.key(strconv.Itoa(generator)).number(mw[generator])
	}
	o.text = append(o.text, '}')
}
