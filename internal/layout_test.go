// Package internal has only this test, which holds the direction of imports.
package internal

import (
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/sazt/sazt/"

// layers are the folders of internal. Each may import only those before it, so there is no circle between them.
var layers = strings.Fields("version clock watch text statedir wire power site engine timing audit trust api config link edge front cluster lab")

// bans are narrower rules. A package at or under from may not itself import one at or under to.
var bans = []struct{ from, to, why string }{
	{"internal/edge", "internal/wire internal/link/*", "enforcement knows no protocol"},
	{"internal/edge", "internal/power internal/engine", "enforcement knows the site, and not the grid"},
	{"internal/config", "internal/wire", "settings are plain data"},
	{"internal/wire", "internal/text internal/statedir", "protocol code reads none of sazt's files"},
	{"internal/engine", "internal/clock internal/statedir internal/wire", "the engine does no I/O and reads no clock"},
	{"internal/front", "internal/link", "a front reaches devices only through the edge"},
	{"internal/link/modbus", "internal/link/mqtt internal/wire/mqtt", "a driver knows one protocol"},
	{"internal/link/mqtt", "internal/link/modbus internal/wire/modbus", "a driver knows one protocol"},
	{"internal/link/telecontrol", "internal/wire", "what two drivers share knows neither protocol"},
	{"internal/front/station", "internal/wire", "what two fronts share knows neither protocol"},
	{"gateway", "simplant hil internal/lab", "the gateway cannot learn the plant's hidden truth"},
}

func under(pkg, pattern string) bool {
	for ; pkg != "."; pkg = path.Dir(pkg) {
		if ok, _ := path.Match(pattern, pkg); ok {
			return true
		}
	}
	return false
}

// objection says why one package may not import another, or nothing if it may.
func objection(from, to string) string {
	layer := func(pkg string) int {
		return slices.IndexFunc(layers, func(folder string) bool { return under(pkg, "internal/"+folder) })
	}
	if layer(from) >= 0 && layer(to) > layer(from) {
		return "that is against the order of the folders"
	}
	// Only the experiments stand above the exported packages, apart from the three that need no others.
	if layer(from) >= 0 && !under(from, "internal/lab") && layer(to) < 0 && !slices.Contains([]string{"policy", "pep", "broker"}, to) {
		return "the exported packages are built on the internal ones"
	}
	for _, ban := range bans {
		if under(from, ban.from) && slices.ContainsFunc(strings.Fields(ban.to), func(pattern string) bool { return under(to, pattern) }) {
			return ban.why
		}
	}
	return ""
}

func TestEveryFolderHasItsLayer(t *testing.T) {
	entries, err := os.ReadDir(".")
	if err != nil || len(layers) > 20 {
		t.Fatalf("%d layers, %v", len(layers), err)
	}
	for _, entry := range entries {
		if entry.IsDir() && !slices.Contains(layers, entry.Name()) {
			t.Errorf("%s is not among the layers", entry.Name())
		}
	}
}

// Tests' own imports are left out, since a test may start a whole bench.
func TestImportsRunOneWay(t *testing.T) {
	listing, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"...").Output()
	if err != nil || !strings.Contains(string(listing), module+"internal/edge ") {
		t.Fatalf("go list: %v", err)
	}
	for line := range strings.Lines(string(listing)) {
		names := strings.Fields(line)
		from := strings.TrimPrefix(names[0], module)
		for _, name := range names[1:] {
			if to, ours := strings.CutPrefix(name, module); ours && objection(from, to) != "" {
				t.Errorf("%s imports %s, but %s", from, to, objection(from, to))
			}
		}
	}
	for from, to := range map[string]string{"internal/audit/record": "internal/edge", "internal/edge": "internal/link/modbus", "internal/cluster": "gateway"} {
		if objection(from, to) == "" {
			t.Errorf("%s could import %s", from, to)
		}
	}
}
