package roster

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sazt/sazt/hil"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/config"
	"github.com/sazt/sazt/internal/lab/client"
	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/power/grid"
	"github.com/sazt/sazt/internal/site"
	"github.com/sazt/sazt/internal/site/field"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/trust/pki"
)

// classroom is a gateway with every listener, whose class was enrolled while it ran.
type classroom struct {
	*testbed.Bed
	class []statedir.Trainee
	out   string
}

func own(port uint16) string { return fmt.Sprintf("127.0.0.1:%d", port) }

func answers(ctx context.Context, port uint16) bool {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", own(port))
	return err == nil && conn.Close() == nil
}

func openClassroom(t *testing.T) classroom {
	cfg, state := testbed.Held(), t.TempDir()
	testbed.Must(t, config.Serve(cfg, "iec104"))
	testbed.Must(t, config.Serve(cfg, "dnp3"))
	testbed.Must(t, pki.In(state).Init(nil))
	r := classroom{Bed: testbed.Start(t, hil.Options{Config: cfg, StateDir: state, Scenario: "quiet"}), out: filepath.Join(state, "handouts")}
	entries, _, err := Read("testdata/class.csv")
	testbed.Must(t, err)
	// These ports are below those that the system hands out.
	r.class, err = Enrol(state, entries, Options{FirstPort: uint16(21000 + rand.IntN(9000))})
	testbed.Must(t, err)
	g := Gateway{StateDir: state, Host: "127.0.0.1", Endpoints: r.Endpoints}
	testbed.Must(t, statedir.ReadJSON(filepath.Join(state, statedir.MapFile), &g.Map))
	testbed.Must(t, WriteHandouts(r.out, g, r.class))
	testbed.Eventually(t, "the own ports", func() bool {
		return !slices.ContainsFunc(r.class, func(c statedir.Trainee) bool {
			return !answers(t.Context(), c.MonitorPort) || !answers(t.Context(), c.ControlPort)
		})
	})
	return r
}

func (r classroom) commanded(t *testing.T, login, protocol string) bool {
	return slices.ContainsFunc(testbed.Records[journal.Command](t, r.Dir), func(c journal.Command) bool { return c.Name == login && c.Protocol == protocol })
}

func (r classroom) get(t *testing.T, c *http.Client, url, token string) int {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	testbed.Must(t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	request.Close = true
	response, err := c.Do(request)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	return response.StatusCode
}

func TestAHandoutWorksAsTyped(t *testing.T) {
	for _, program := range []string{"curl", "mbpoll", "mosquitto_rr"} {
		testbed.Program(t, program)
	}
	r := openClassroom(t)
	for _, trainee := range []statedir.Trainee{r.class[0], r.class[2]} {
		var typed []string
		for line := range strings.Lines(read(t, r.out, trainee.Login, SheetFile)) {
			if command, ok := strings.CutPrefix(line, "  $ "); ok {
				typed = append(typed, command)
			}
		}
		ctx, cancel := context.WithTimeout(t.Context(), testbed.Patience)
		// mbpoll waits one second unless it is told otherwise, which a loaded machine may not keep.
		shell := exec.CommandContext(ctx, "bash", "-exo", "pipefail", "-c", `mbpoll() { command mbpoll -o 10 "$@"; }; `+strings.Join(typed, ""))
		shell.Dir, shell.Env = filepath.Join(r.out, trainee.Login), append(os.Environ(), "no_proxy=*")
		printed, err := shell.CombinedOutput()
		if cancel(); err != nil || !strings.Contains(string(printed), `"verdict":"allowed"`) {
			t.Errorf("%v\n%s", err, printed)
		}
		if len(typed) < 7 || !r.commanded(t, trainee.Login, "mqtt") || !r.commanded(t, trainee.Login, "modbus") {
			t.Errorf("after %d commands, the log does not name %s on both protocols", len(typed), trainee.Login)
		}
	}
	if refused := testbed.Records[journal.Refusal](t, r.Dir); refused != nil {
		t.Errorf("refused: %+v", refused)
	}
}

func TestAClassIsKnownByNameUntilItIsDismissed(t *testing.T) {
	r := openClassroom(t)
	red, blue := r.class[1], r.class[3]
	setup, err := config.Prepare(testbed.Held(), grid.IEEE30(), nil)
	testbed.Must(t, err)
	target, err := client.Find(setup.Site, site.SetpointGroup, "gen-2")
	testbed.Must(t, err)
	for _, protocol := range []field.Protocol{field.Modbus, field.IEC104, field.DNP3} {
		for port, mayCommand := range map[uint16]bool{red.MonitorPort: false, red.ControlPort: true} {
			o := client.ToGateway(r.Endpoints, r.Credentials, protocol, identity.Control, testbed.Patience)
			o.Address = own(port)
			c, err := client.Dial(t.Context(), o)
			testbed.Must(t, err)
			if err := c.Set(target, 50); (err == nil) != mayCommand {
				t.Errorf("%s on port %d: %v", protocol, port, err)
			}
			c.Close()
		}
		if !r.commanded(t, red.Login, string(protocol)) {
			t.Errorf("the log does not name %s over %s", red.Login, protocol)
		}
	}

	settings, err := pki.In(r.Dir).ClientTLS(blue.Login)
	testbed.Must(t, err)
	plain, certified := &http.Client{Transport: &http.Transport{}}, &http.Client{Transport: &http.Transport{TLSClientConfig: settings}}
	got := []int{
		r.get(t, plain, "http://"+r.HTTP+"/api/status", red.Password),
		r.get(t, plain, "http://"+r.HTTP+"/api/status", blue.Password), r.get(t, plain, "http://"+r.HTTP+"/api/bench/truth", blue.Password),
		r.get(t, certified, "https://"+r.HTTPS+"/api/status", ""), r.get(t, certified, "https://"+r.HTTPS+"/api/bench/truth", ""),
	}
	if !slices.Equal(got, []int{403, 200, 403, 200, 403}) {
		t.Errorf("an attacker's status, and a defender's status and truth by token and by certificate: %v", got)
	}
	for _, refusal := range testbed.Records[journal.Refusal](t, r.Dir) {
		if refusal.Name != red.Login && refusal.Name != blue.Login {
			t.Errorf("a refusal names no trainee: %+v", refusal)
		}
	}

	gone, left, err := Dismiss(r.Dir, []string{red.Login, blue.Name})
	testbed.Must(t, err)
	testbed.Must(t, RemoveHandouts(r.out, gone, left))
	testbed.Eventually(t, "the dismissal", func() bool {
		return !answers(t.Context(), red.ControlPort) && r.get(t, plain, "http://"+r.HTTP+"/api/status", blue.Password) == 401 &&
			r.get(t, certified, "https://"+r.HTTPS+"/api/status", "") == 0
	})
	if _, err := os.Stat(filepath.Join(r.out, blue.Login)); err == nil || !answers(t.Context(), left[0].ControlPort) {
		t.Errorf("the handout of %s is left, or the port of %s is gone", blue.Login, left[0].Login)
	}
}
