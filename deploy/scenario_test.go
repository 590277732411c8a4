//go:build deploy

package deploy_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/api"
	"github.com/sazt/sazt/internal/lab/testbed"
)

func TestComposePlaysAndScoresAScenarioOrSaysWhatIsWrong(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	testbed.Must(t, os.Chmod(dir, 0o755))
	testbed.Must(t, os.WriteFile(filepath.Join(dir, "mine.yaml"), []byte("version: 1\nname: Mine\nsteps: [{at: 0s, falsify: {flow-6-8: 20}}]\nobjectives: [{goal: name-liar}]\n"), 0o644))
	p := up(t, []string{"SAZT_SCENARIO=mine.yaml", "SAZT_SCENARIO_DIR=" + dir}, "docker-compose.yml")
	compose := func(env []string, args ...string) (string, error) {
		return try(slices.Concat(p.env, env), slices.Concat(p.command, args)...)
	}
	gateway := p.container("gateway")
	gateway.awaitHealthy()
	operator := gateway.operator()
	await(t, "the gateway takes a claim", func() error {
		_, err := operator.Claim(t.Context(), api.Claim{Liar: "flow-6-8"})
		return err
	})
	await(t, "the console and the command have the score", func() error {
		console, _ := compose(nil, "logs", "--no-color", "gateway")
		text, err := compose(nil, "exec", "-T", "gateway", "sazt", "exercise", "score")
		if !strings.Contains(text, "10 of 10 for the defenders") || !strings.Contains(console, "is won by the defenders (operator)") {
			return fmt.Errorf("the score is %q (%w), and the console has %s", text, err, console)
		}
		return nil
	})
	for _, service := range []string{"plant", "gateway"} {
		if mounts := run(t, "docker", "inspect", "-f", "{{json .Mounts}}", p.container(service).id); strings.Contains(mounts, dir) {
			t.Errorf("the %s can see the scenarios' folder: %s", service, mounts)
		}
	}
	p.compose("down", "--timeout", "5")

	for scenario, want := range map[string]string{
		"false-flag": "can be played", "examples/scenarios/false-flag.yaml": "can be played", "/elsewhere/mine.yaml": "SAZT_SCENARIO_DIR",
	} {
		out, err := compose([]string{"SAZT_SCENARIO_DIR=", "SAZT_SCENARIO=" + scenario}, "run", "--rm", "-T", "scenario")
		if !strings.Contains(fmt.Sprint(out, err), want) {
			t.Errorf("%s gave %q, %v", scenario, out, err)
		}
	}
	wrong := []string{"SAZT_SCENARIO=false-flg"}
	if _, err := compose(wrong, "up", "--detach"); err == nil {
		t.Error("a wrong scenario did not stop the start")
	}
	if logs, _ := compose(wrong, "logs", "--no-color", "scenario"); strings.Count(logs, "did you mean false-flag?") != 1 {
		t.Errorf("the check printed %q", logs)
	}
	if running := run(t, "docker", "ps", "-q", "-f", "label=com.docker.compose.project="+p.name); running != "" {
		t.Errorf("these containers run or restart: %s", running)
	}
}
