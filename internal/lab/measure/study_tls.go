package measure

import (
	"context"
	"crypto/tls"
	"fmt"
	"time"

	"github.com/sazt/sazt/internal/trust/identity"
)

// handshakes is slower than commands, so that each connection has gone before the next comes.
func handshakes(commands schedule) schedule { return commands.upTo(240, 25*time.Millisecond) }

// studyTLS sets one gateway's TLS ports against its plain ones. The gateway
// resumes no session, so each connection has a full handshake, with a certificate on both sides.
func studyTLS(ctx context.Context, o Options) (costs []Cost, err error) {
	b, err := open(ctx, o, (*bench).single)
	if err != nil {
		return nil, err
	}
	defer b.close()
	commands, _ := o.schedules(0, true)
	random := o.tosses(studyStream)
	for _, protocol := range o.clientProtocols() {
		with, without, err := compare(ctx, commands, random, protocol, b.side(true), b.side(false))
		if err != nil {
			return nil, err
		}
		costs = append(costs, b.costOf(TLSRequest, protocol).from(with, without, sample.exchange))

		l := b.laneFor(protocol)
		var attempts []attempt
		for _, secure := range []bool{true, false} {
			dial, err := b.wayIn(l, protocol, secure)
			if err != nil {
				return nil, err
			}
			attempts = append(attempts, func() sample { return l.connectAndCommand(ctx, dial) })
		}
		with, without = handshakes(commands).keep(ctx, random, o.Progress, attempts[0], attempts[1])
		costs = append(costs, b.costOf(TLSHandshake, protocol).from(with, without, sample.exchange))
	}
	return costs, ctx.Err()
}

// connectAndCommand runs on to the first answer, since in TLS 1.3 a client
// has finished its handshake before the server has checked its certificate.
func (l *lane) connectAndCommand(ctx context.Context, dial dialler) sample {
	began := now()
	sender, err := dial(ctx)
	if err != nil {
		return sample{sent: began, answered: now(), failure: err.Error()}
	}
	defer sender.Close()
	c := l.command(sender, nil)
	c.sent = began
	return c
}

// describeTLS says what a client and the gateway agree on.
func (b *bench) describeTLS(ctx context.Context) (string, error) {
	holder, err := b.certificate(identity.Monitor)
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithTimeout(ctx, b.patience)
	defer cancel()
	conn, err := (&tls.Dialer{Config: holder}).DialContext(ctx, "tcp", b.endpoints.ModbusTLS)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	s := conn.(*tls.Conn).ConnectionState()
	return fmt.Sprintf("%s, %s, %s, %s certificates", tls.VersionName(s.Version), tls.CipherSuiteName(s.CipherSuite), s.CurveID, s.PeerCertificates[0].PublicKeyAlgorithm), nil
}
