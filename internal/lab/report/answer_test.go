package report

import (
	"strings"
	"testing"
)

func TestAnAnswerIsFoldedAndLosesNoWord(t *testing.T) {
	long := strings.Repeat("seven ± ", 40)
	lines := strings.Split(strings.TrimSuffix(Answer{"Yes.", long}.Text(), "\n"), "\n")
	if len(lines) != 4 || lines[0] != "Yes." || !strings.HasPrefix(lines[2], "  ") || strings.Count(strings.Join(lines, ""), "seven") != 40 {
		t.Errorf("the lines are %q", lines)
	}
	if got := Enumerate([]string{"a", "b", "c"}) + ";" + Enumerate([]string{"a"}); got != "a, b and c;a" {
		t.Error(got)
	}
}

func TestAPageOpensWithItsAnswerAndLinksStayOnIt(t *testing.T) {
	var out strings.Builder
	err := Page{Answer: Answer{"<b>Yes</b>"}, Notice: "Mind this.", Sections: []Section{{ID: "one", Blocks: []Block{
		Table{Rows: []Row{{Label: "first", LinkTo: "one"}}}, Links{"See", []Link{{"<i>", `"><script>`}}},
	}}}}.WriteHTML(&out)
	page := out.String()
	if at := strings.Index(page, "&lt;b&gt;Yes"); err != nil || at < 0 || at > strings.Index(page, "Mind this.") {
		t.Fatalf("%v: %s", err, page)
	}
	if !strings.Contains(page, `<section id="one">`) || !strings.Contains(page, `<a href="#one">first</a>`) || strings.Contains(page, "<script>") || strings.Contains(page, "<i>") {
		t.Error(page)
	}
}
