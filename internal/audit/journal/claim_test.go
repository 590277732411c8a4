package journal

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/sazt/sazt/policy"
)

func TestOnlyAClientsOwnClaimsUseUpItsRation(t *testing.T) {
	told(t, func(t *testing.T, j *Journal) {
		claim := func(name string) error { return j.Claim(Claim{Client: Client{Name: name}, Unit: "flow-6-8"}) }
		// Anyone can be refused under a trainee's name, on that trainee's own port.
		for i := range 2 * totalBurst {
			j.Refuse(Refusal{Client: Client{Name: fmt.Sprint("blue-", i%6)}, Reason: policy.NoAuthority})
		}
		before := j.Head().Seq
		for i := range 10 * claimBurst {
			if err := claim("blue-1"); errors.Is(err, ErrTooManyClaims) != (i >= claimBurst) {
				t.Fatalf("claim %d: %v", i+1, err)
			}
		}
		if written := j.Head().Seq - before; written != claimBurst {
			t.Errorf("a flood of claims wrote %d records", written)
		}
		if time.Sleep(claimInterval); claim("blue-2") != nil || claim("blue-1") != nil {
			t.Error("a claim within the ration was refused")
		}
		if time.Sleep(claimBurst * claimInterval); claim("blue-3") != nil || len(j.claims.rations) != 1 {
			t.Errorf("%d clients are remembered", len(j.claims.rations))
		}
	})
}
