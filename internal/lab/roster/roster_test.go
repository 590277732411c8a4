package roster

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/lab/testbed"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/identity"
)

func attackers(names ...string) (entries []Entry) {
	for _, name := range names {
		entries = append(entries, Entry{Name: name, Team: statedir.Attacker, From: "here"})
	}
	return entries
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	testbed.Must(t, err)
	return string(content)
}

func TestANameStaysText(t *testing.T) {
	cases := [][2]string{
		{"RED 1", "RED-1-2"}, {"red-1", "red-1"}, {"Red-1", "Red-1-3"}, {"<script>x</script>", "script-x-script"}, {"=cmd|' /C calc'!A0", "cmd-C-calc-A0"},
		{"../x", "x"}, {"CON", "CON-2"}, {"nul.txt", "nul-txt"}, {"Équipe Øst", "Equipe-Ost"}, {"红队", "trainee"}, {"..", "trainee-2"},
		{"a/#/+", "a"}, {"127.0.0.1", "127-0-0-1"}, {"operator", "operator-2"}, {"historian", "historian-2"}, {"$(touch y)", "touch-y"},
	}
	var names []string
	for _, c := range cases {
		names = append(names, c[0])
	}
	root := t.TempDir()
	state, out := t.TempDir(), filepath.Join(root, "handouts")
	class, err := Enrol(state, attackers(names...), Options{Taken: []string{"Historian"}})
	testbed.Must(t, err)
	testbed.Must(t, WriteHandouts(out, Gateway{StateDir: state, Host: "127.0.0.1"}, class))
	for i, trainee := range class {
		if trainee.Name != cases[i][0] || trainee.Login != cases[i][1] || identity.CheckName(trainee.Login) != nil {
			t.Errorf("%q became %q with the login %q, want %q", cases[i][0], trainee.Name, trainee.Login, cases[i][1])
		}
	}
	if list := read(t, out, ListFile); !strings.Contains(list, "\n'=cmd|") {
		t.Errorf("a formula is live in:\n%s", list)
	}
	testbed.Must(t, filepath.WalkDir(out, func(path string, entry fs.DirEntry, err error) error {
		testbed.Must(t, err)
		if info, _ := entry.Info(); info.Mode().Perm()&0o077 != 0 && entry.Name() != ".gitignore" {
			t.Errorf("%s has mode %v", path, info.Mode())
		}
		for _, trainee := range class {
			if !entry.IsDir() && strings.Contains(read(t, path), trainee.Password) && filepath.Dir(path) != filepath.Join(out, trainee.Login) {
				t.Errorf("%s has the password of %s", path, trainee.Login)
			}
		}
		return nil
	}))
	git := exec.CommandContext(t.Context(), "sh", "-c", `"$0" init -q && "$0" status --porcelain -uall`, testbed.Program(t, "git"))
	git.Dir = root
	if taken, err := git.Output(); err != nil || len(taken) > 0 {
		t.Errorf("git would take %s (%v)", taken, err)
	}
}

func TestABadEntryEnrolsNobody(t *testing.T) {
	for want, name := range map[string]string{"named twice": " é ", "is empty": " ", "cannot be shown": "a\x1b[2J", "longer than": strings.Repeat("a", 101)} {
		state := t.TempDir()
		if _, err := Enrol(state, attackers("e\u0301", name), Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", name, err, want)
		}
		if c, _ := statedir.ReadCredentials(state); c.Trainees != nil {
			t.Errorf("%q left %v", name, c.Trainees)
		}
	}
}

func TestAStoredTraineeKeepsTheLogin(t *testing.T) {
	state := t.TempDir()
	testbed.Must(t, os.CopyFS(state, os.DirFS("testdata")))
	class, err := Enrol(state, attackers("réd 1"), Options{FirstPort: 6000})
	want := []statedir.Trainee{{
		Login: "red-1", Name: "réd 1", Team: statedir.Attacker, Roles: []string{"control", "detector"}, Password: "SAMPLE-RED", MonitorPort: 5100, ControlPort: 5101,
	}}
	if err != nil || !reflect.DeepEqual(class, want) {
		t.Errorf("class = %+v, %v", class, err)
	}
	class, err = Enrol(state, []Entry{{Name: "réd 1", Team: statedir.Defender}}, Options{})
	if err != nil || !reflect.DeepEqual(class[0].Roles, []string{"operator"}) {
		t.Errorf("after changing sides: %+v, %v", class, err)
	}
	if _, _, err := Dismiss(state, []string{"red-1", "red-9"}); err == nil || !strings.Contains(read(t, state, statedir.CredentialsFile), "SAMPLE-RED") {
		t.Errorf("an unknown login did not stop the dismissal: %v", err)
	}
}

func TestARosterAsASpreadsheetSavesIt(t *testing.T) {
	file := filepath.Join(t.TempDir(), "class.csv")
	testbed.Must(t, os.WriteFile(file, []byte("\uFEFFLab 3;;\r\nTeam;Name;Roles\r\nRed;Équipe 1;Control, Detector\r\n;;\r\nBlue team;b;\r\n"), 0o600))
	entries, _, err := Read(file)
	want := []Entry{
		{"Équipe 1", statedir.Attacker, []identity.Role{identity.Control, identity.Detector}, file + ", row 3"}, {"b", statedir.Defender, nil, file + ", row 5"},
	}
	if err != nil || !reflect.DeepEqual(entries, want) {
		t.Errorf("entries = %+v, %v", entries, err)
	}
	testbed.Must(t, os.WriteFile(file, []byte("name,team\na,green\n"), 0o600))
	if _, _, err := Read(file); err == nil || !strings.Contains(err.Error(), "row 2") {
		t.Errorf("an unknown team: %v", err)
	}
}
