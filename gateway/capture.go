package gateway

import (
	"cmp"
	"io"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/link"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/version"
	"github.com/sazt/sazt/internal/wire/capture"
)

// startCapture must come before anything that can refuse a request.
func (g *Gateway) startCapture(file io.Writer) {
	g.capture = capture.Start(capture.Options{
		File: file, Application: "sazt " + version.String(), Secrets: g.newSecrets(),
		Stopped: func(cause error) {
			g.journal.Raise(journal.CaptureAlarm, "the capture has stopped, and the gateway goes on: "+cause.Error())
		},
		Dropping: func() {
			g.journal.Raise(journal.CaptureGapsAlarm, "the capture has dropped packets, since they came faster than it could write them; the file says how many")
		},
	})
	g.journal.SetWitness(func(r journal.Ruling) {
		g.capture.Label(capture.Verdict{
			Protocol: capture.Protocol(r.Protocol), Address: r.Address, Client: r.Name, Role: r.Role,
			Verdict: r.Verdict, Reason: string(r.Reason), Unit: r.Unit, ID: r.ID, AuditSeq: r.Seq,
		})
	})
	g.closers = append(g.closers, func() {
		if err := g.capture.Close(); err != nil {
			g.note("%v", err)
		}
	})
}

// connectField taps the links to the devices, if traffic is being captured.
func (g *Gateway) connectField(o link.FieldOptions) (*link.Field, error) {
	if g.capture != nil {
		var untapped []string
		for _, d := range o.Site.Devices {
			if d.Modbus.RTU && o.Wanted(d) {
				untapped = append(untapped, d.Name)
			}
		}
		if untapped != nil {
			g.note("warning: Modbus RTU cannot be captured, so the capture lacks the traffic with %s", strings.Join(untapped, ", "))
		}
		// A broker of the gateway's own records all its connections, the gateway's among them.
		ownBroker := !g.site.Emulated && g.started.Brokers.Field == nil
		o.Tap = func(conn net.Conn, over field.Protocol, name string) net.Conn {
			if over == field.MQTT && ownBroker {
				return conn
			}
			return g.capture.Dialled(conn, capture.Link{Side: capture.Devices, Protocol: capture.Protocol(over), Name: name})
		}
	}
	return g.around.field(o)
}

// newSecrets returns a function that lists the gateway's passwords and tokens. It reads a file only when that has changed.
func (g *Gateway) newSecrets() func() []string {
	var configured []string
	for _, d := range g.site.Devices {
		configured = append(configured, d.Password)
	}
	for _, broker := range []*config.Broker{g.started.Brokers.Control, g.started.Brokers.Field} {
		if broker != nil {
			login, _ := broker.Login() // A fault here stops the gateway's start.
			configured = append(configured, login.Password, login.DevicePassword)
		}
	}
	seen := map[string]os.FileInfo{}
	// A read that fails is tried again, since a flood of connections can leave no descriptor for a moment.
	ifChanged := func(path string, read func() error) {
		now, err := os.Stat(path)
		if before := seen[path]; err != nil || before != nil && os.SameFile(before, now) && before.ModTime().Equal(now.ModTime()) {
			return
		}
		if read() == nil {
			seen[path] = now
		}
	}
	fieldFile := cmp.Or(g.fieldFile, filepath.Join(g.stateDir, statedir.FieldFile))
	return func() []string {
		secrets := slices.Clone(configured)
		ifChanged(filepath.Join(g.stateDir, statedir.CredentialsFile), func() error {
			credentials, err := statedir.ReadCredentials(g.stateDir) // The registry reports a file that is damaged.
			secrets = slices.AppendSeq(append(secrets, credentials.OperatorToken, credentials.ViewerToken), maps.Values(credentials.MQTT))
			for _, trainee := range credentials.Trainees {
				secrets = append(secrets, trainee.Password)
			}
			return err
		})
		ifChanged(fieldFile, func() error {
			plant, err := field.ReadFile(fieldFile)
			secrets = slices.AppendSeq(append(secrets, plant.Password), maps.Values(plant.DevicePasswords))
			return err
		})
		return secrets
	}
}
