// Package claim takes trainees' answers in an exercise, for the fronts that offer that. It only puts them
// on record. They are judged outside the gateway, which never learns which were right.
package claim

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/text/strictyaml"
	"github.com/sazt/sazt/internal/trust/identity"
)

// Forms shows what a claim looks like.
const Forms = `{"liar": "flow-6-8"} or {"meter": "flow-6-8", "value": 12.5}`

// Desk is where claims are handed in.
type Desk struct {
	Registry *identity.Registry
	Journal  *journal.Journal
	// Meters has the names of the grid's.
	Meters []string
}

// Admits reports whether a client may make claims.
func Admits(id identity.Identity) bool {
	return id.Trainee || id.Role == identity.Operator || id.Role == identity.Control
}

// Take puts a claim on record. One that it refuses is the caller's to record, and costs no try.
func (d Desk) Take(by identity.Identity, logged journal.Client, c api.Claim) (api.Receipt, *api.Error) {
	refuse := func(code int, format string, args ...any) (api.Receipt, *api.Error) {
		return api.Receipt{}, &api.Error{Code: code, Message: fmt.Sprintf(format, args...)}
	}
	// A defender may see what is withheld from an attacker, and an attacker may know who lies.
	written, barred, deed := c.Liar, statedir.Attacker, "name a liar"
	if c.Value != nil {
		written, barred, deed = c.Meter, statedir.Defender, "claim a value"
	}
	meter := strings.TrimSpace(written)
	board, err := api.ReadScoreboard(d.Registry.StateDir)
	switch {
	case !Admits(by):
		return refuse(http.StatusForbidden, "the role %q may make no claim", by.Role)
	case err != nil:
		return refuse(http.StatusServiceUnavailable, "%v", err)
	case board.Over || len(board.Objectives) == 0:
		return refuse(http.StatusConflict, "no exercise with objectives is being played")
	case meter == "" || c.Liar != "" && c.Meter != "":
		return refuse(http.StatusBadRequest, "a claim is either %s", Forms)
	case d.Registry.TeamOf(by) == barred:
		return refuse(http.StatusForbidden, "the %ss may not %s", barred, deed)
	case strictyaml.Choose(&meter, []byte(meter), d.Meters...) != nil:
		return refuse(http.StatusNotFound, "there is no meter %.64q; %s", written, strictyaml.Suggest(written, d.Meters))
	}
	switch err := d.Journal.Claim(journal.Claim{Client: logged, Unit: meter, Value: c.Value}); {
	case errors.Is(err, journal.ErrTooManyClaims):
		return refuse(http.StatusTooManyRequests, "%v", err)
	case err != nil:
		return refuse(http.StatusServiceUnavailable, "the claim cannot be put on record: %v", err)
	}
	return api.Receipt{Text: fmt.Sprintf("The claim of %s about %s is on record. The score will show whether it is right.", logged.Name, meter)}, nil
}
