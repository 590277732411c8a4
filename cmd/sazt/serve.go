package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/url"
	"path/filepath"
	"strings"

	"github.com/sazt/sazt/gateway"
	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/engine"
	"github.com/sazt/sazt/internal/front/fronts"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/pep"
)

// serve says where to connect, runs the gateway to its end, and sums the run up.
func serve(ctx context.Context, g *gateway.Gateway, s *settings, cfg config.Config, reloads reloadRequests, guarded string) error {
	printBanner(prose(*s.asJSON), g.Endpoints(), s, cfg, guarded)
	printEmulation(prose(*s.asJSON), &cfg)
	s.setup = config.Setup{} // The gateway has its own, and a large grid's is many megabytes.
	stop := reloads.follow(g, s)
	g.Run(ctx, s.epochs)
	stop()
	g.Close()
	if *s.asJSON {
		return printJSON(g.Summary())
	}
	printSummary(g.Summary())
	return nil
}

// describePlant says what is guarded: the real devices, or else what emulated says.
func (s *settings) describePlant(emulated string) string {
	at := s.setup.Site
	switch {
	case at.Emulated:
		return emulated
	case len(at.Devices) == 1:
		return fmt.Sprintf("grid %s through the device %s", at.GridName, at.Devices[0].Name)
	}
	return fmt.Sprintf("grid %s through %d devices", at.GridName, len(at.Devices))
}

func printBanner(w io.Writer, at statedir.Endpoints, s *settings, cfg config.Config, guarded string) {
	fmt.Fprintf(w, "sazt guards %s: policy %s, %s dispatch, an epoch every %s, %s physics.\n\n",
		guarded, cfg.Engine.Policy, cfg.Dispatch, cfg.Resolved().Epoch, strings.ToUpper(string(config.PhysicsOf(s.setup.Grid))))
	printListeners(w, at, *s.stateDir, s.setup.Site.Emulated)
	fmt.Fprintf(w, "\nOpen the control room. This link signs you in as the operator, so keep it to yourself:\n\n  %s\n\nTry, in another terminal:\n\n", signInLink(at.HTTP, *s.stateDir))
	// Every grid has the system meter, but only one zone of a cluster does.
	if host, port, err := net.SplitHostPort(at.ModbusMonitor); err == nil && cfg.Cluster == nil {
		fmt.Fprintf(w, "  mbpoll -1 -0 -p %s -a %d -t 3:float -B -r 0 -c 3 %s   # demand, forecast, frequency\n", port, field.SystemUnitID, host)
	}
	elsewhere := ""
	if s.flags.Changed("state-dir") {
		elsewhere = " --state-dir " + *s.stateDir
	}
	fmt.Fprintf(w, "  %s status%s\n\nCtrl-C stops it.\n\n", program(), elsewhere)
}

// printListeners gives a line to each port that is open: the plain ones, and then those with TLS.
func printListeners(w io.Writer, at statedir.Endpoints, stateDir string, emulated bool) {
	line := func(title, address, note string) {
		if note != "" {
			note = "  (" + note + ")"
		}
		if address != "" {
			fmt.Fprintf(w, "  %-16s%s%s\n", title, address, note)
		}
	}
	frontLines := func(tls bool) {
		for _, l := range fronts.Listeners() {
			if l.Passwords {
				l.Note = "passwords in " + filepath.Join(stateDir, statedir.CredentialsFile)
			}
			if l.TLS == tls {
				line(l.Title, at.Address(l.Key), l.Note)
			}
		}
	}
	frontLines(false)
	if !emulated {
		line("Field MQTT", at.Field.MQTT, "for devices; passwords in "+filepath.Join(stateDir, statedir.FieldFile))
	}
	line("HTTP", at.HTTP, "")
	frontLines(true)
	line("HTTPS", at.HTTPS, "")
}

// signInLink puts the token in the fragment, which a browser never sends.
func signInLink(address, stateDir string) string {
	credentials, err := statedir.ReadCredentials(stateDir)
	if err != nil {
		return "http://" + address + "/" // The page asks for a token.
	}
	return "http://" + address + "/#token=" + url.QueryEscape(credentials.OperatorToken)
}

func printEmulation(w io.Writer, cfg *config.Config) {
	if e := cfg.Emulate; e.RoundTrip()+e.DeviceScan > 0 {
		fmt.Fprintf(w, "Emulated: a link delay of %s ± %s each way, and a device scan of %s.\n", e.LinkDelay, e.LinkJitter, e.DeviceScan)
	}
	if t := cfg.Resolved(); cfg.ScaledForLink() {
		fmt.Fprintf(w, "Scaled to fit that link: epoch %s, installation deadline %s, poll %s, device timeout %s, stale after %s.\n",
			t.Epoch, t.InstallDeadline(), t.Poll, t.DeviceTimeout, t.StaleAfter)
	}
}

func printSummary(s api.Summary) {
	fmt.Printf(`
Stopped after %d epochs.
  Regimes           %d normal-current, %d degraded-last-valid, %d uncertified-hold
  Mode changes      %d
  Commands          %d allowed, %d clamped, %d denied, %d failed
  Missed deadlines  %d
  Epoch time        %.2f ms median, %.2f ms p99
`, s.Epochs, s.Regimes[engine.NormalCurrent], s.Regimes[engine.DegradedLastValid], s.Regimes[engine.UncertifiedHold], s.ModeChanges,
		s.Commands[pep.Allowed], s.Commands[pep.Clamped], s.Commands[pep.Denied], s.Commands[pep.Failed],
		s.MissedDeadlines, s.EpochMS.P50, s.EpochMS.P99)
}
