package edge

import (
	"fmt"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
)

// connectField starts a link to every device of the zone. None has to be there yet.
func (e *Edge) connectField() error {
	if e.Field.Grid != "" && e.Field.Grid != e.Site.Fingerprint {
		return fmt.Errorf("the plant runs another grid than %s; give the plant and the gateway the same --grid and configuration", e.Site.GridName)
	}
	o := link.FieldOptions{
		Target: link.Target{Config: &e.Config, Site: e.Site}, Plant: &e.Field, Wanted: func(d site.Device) bool { return e.serves(d.Zone) },
		Sink: sink{e}, OnBroker: func(_ field.Protocol, fault error) { e.onFieldBroker(fault) },
	}
	if e.Site.Emulated {
		o.Services = sink{e}
	}
	var err error
	if e.links, err = e.Connect(o); err != nil {
		return err
	}
	for index, writer := range e.links.Writers {
		e.outputs[index].writer = writer
	}
	return nil
}

func (e *Edge) onFieldBroker(fault error) {
	if fault == nil {
		e.Journal.Clear(journal.FieldBrokerAlarm, "the field MQTT broker is connected")
		return
	}
	e.Journal.Raise(journal.FieldBrokerAlarm, fmt.Sprintf("the field MQTT broker is out of reach: %v", fault))
}
