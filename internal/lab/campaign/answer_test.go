package campaign

import (
	"strings"
	"testing"
)

func TestTheAnswerClaimsOnlyWhatTheIntervalsShow(t *testing.T) {
	r := madeUp(t)
	for want, difference := range map[string]Estimate{
		"Against paper, robust breaks the grid's limits less often.":        around(-0.003, 0.001),
		"Against paper, robust breaks the grid's limits more often.":        around(0.003, 0.001),
		"Against paper, robust shows no clear difference in broken limits.": around(-0.003, 0.004),
	} {
		r.Paired["robust"]["infeasible"] = difference
		if got := printed(t, r); !strings.HasPrefix(got, want+"\n") || !strings.Contains(r.answer()[1], "0.3% under paper and 0% under robust") {
			t.Errorf("want %q at the start of\n%s", want, got)
		}
	}
	if page := written(t, r)[ReportName]; !strings.Contains(page, `class="answer"><p>Against paper, robust`) {
		t.Error("the page lacks the answer")
	}
}

func TestTheValidationSaysWhenTheModelIsNotCalm(t *testing.T) {
	r := Result{Spec: specFor(t, Validation, 2), Rows: []string{"clean"}, Results: map[string]Figures{"clean": {"infeasible": exact(0)}}}
	calm := r.answer()[0]
	r.Results["clean"]["infeasible"] = exact(0.1)
	if upset := r.answer()[0]; !strings.Contains(calm, "stays calm") || !strings.Contains(upset, "does not stay calm") || !strings.HasSuffix(upset, "infeasible.") {
		t.Errorf("the answers are %q and %q", calm, upset)
	}
}
