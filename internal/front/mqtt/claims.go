package mqtt

import (
	"net/http"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/audit/journal"
	"github.com/sazt/sazt/internal/front/claim"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/wire/mqtt/mqttc"
	"github.com/sazt/sazt/policy"
)

// receiveClaim is for the embedded broker alone, since an outside one does not say who published.
// A claim gets no answer, and one that is refused is in the audit log.
func (s *server) receiveClaim(by identity.Identity, logged journal.Client, m mqttc.Message) {
	refuse := func(reason policy.Reason, detail string) {
		s.Journal.Refuse(journal.Refusal{Client: logged, Reason: reason, Detail: "a claim: " + detail})
	}
	c, err := mqttc.Decode[api.Claim](m)
	if err != nil {
		refuse(policy.Malformed, err.Error())
		return
	}
	desk := claim.Desk{Registry: s.Registry, Journal: s.Journal}
	for _, meter := range s.Site.Points[:s.Site.Meters] {
		desk.Meters = append(desk.Meters, meter.Name)
	}
	if _, refused := desk.Take(by, logged, c); refused != nil && refused.Code != http.StatusTooManyRequests {
		refuse(refused.Reason(), refused.Message)
	}
}
