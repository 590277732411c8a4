//go:build linux

package manual

import (
	"context"
	"strings"
	"testing"
	"time"
)

func block(info, body string) string { return fence + info + "\n" + body + "\n" + fence + "\n\n" }

func TestATruePageIsFollowed(t *testing.T) {
	Reader{}.Follow(t, block("sh", "mkdir here; cd here; UNIT=gen-2")+
		block("sh background", `trap 'touch stopped; exit' TERM; echo serving; touch served; tail -f /dev/null & wait`)+block("text", "serving")+
		block("sh repeat", `echo x >>tries; test -f served; test $(wc -l <tries) -ge 2; echo "$UNIT   at -3.25 MW, in $PWD"`)+block("text", "gen-2 at 40 MW, … /here")+
		block("sh fails", "test -f stopped")+block("sh skip", "false")+
		"Press Ctrl-C.\n\n"+block("text", "This follows no command.")+block("sh", "test -f stopped"))
}

func TestAFalsePageIsCaught(t *testing.T) {
	for _, c := range []struct{ page, want string }{
		{block("sh", "false\ntrue"), "exit status 1"},
		{block("sh fails", "true"), "should have failed"},
		{block("sh fails", "no-such-program"), "exit status 127"},
		{block("sh", "echo gen-5 is full") + block("text", "gen-2 is full"), "did not print"},
		{block("sh background", "echo broken") + block("text", "serving"), "did not print"},
		{block("sh someday", "true"), "no way to run"},
		{block("yaml", "a: b"), "no command"},
		{fence + "sh\ntrue\n", "no end"},
	} {
		if err := (Reader{HostNetwork: true}).sitDown(t).follow(t.Context(), c.page); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q gave %v, want %q", c.page, err, c.want)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*lookEvery+time.Millisecond)
	defer cancel()
	if err := (Reader{HostNetwork: true}).sitDown(t).follow(ctx, block("sh repeat", "echo early")+block("text", "late")); err == nil {
		t.Error("a repeat that never printed its text passed")
	}
}
