package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/lab/testbed"
)

// secretFile matches a private key, a token, a password, and the names of passwords.sh's files.
var secretFile = regexp.MustCompile(`PRIVATE KEY|"operator_token"|"password"|PASSWORD=|#token=|\.passwd\n|secrets/(field|control-\w+)\n`)

func TestGitTakesNoSecretAndAllOfTheUsersFiles(t *testing.T) {
	git := testbed.Program(t, "git")
	cluster, err := filepath.Abs("../../deploy/zones/cluster.yaml")
	testbed.Must(t, err)
	script, err := os.ReadFile("../../deploy/mosquitto/passwords.sh")
	testbed.Must(t, err)
	up := "sazt up --ports auto --scenario quiet --epoch 100ms --epochs 1"
	for name, c := range map[string]struct {
		commands []string
		// own are the user's files, and tidy says that git is to see nothing else.
		own  []string
		tidy bool
	}{
		"folders of its own": {[]string{"sazt certs init", up, "sazt certs cluster --config " + cluster, "sazt exercise enrol --attackers red-1 --out class"}, []string{"notes.txt"}, true},
		"the user's folder": {
			[]string{up + " --state-dir .", "sazt certs init --state-dir .", "sazt certs issue ems --role control --state-dir .", "sazt certs cluster --out . --config " + cluster,
				"sazt exercise enrol --attackers red-1 --state-dir ."},
			[]string{".gitignore", "notes.txt", "pki/notes.txt", "west/notes.txt", "docs/field.json"}, false,
		},
		"a folder from the last release": {
			[]string{"sazt certs init", "sazt certs issue ems --role control", "sazt certs issue hmi --role monitor", "sazt certs issue rtu --role monitor", "find .sazt -name .gitignore -delete", up},
			[]string{"notes.txt"}, false,
		},
		"passwords.sh": {[]string{"sh broker/passwords.sh"}, []string{"broker/passwords.sh", "broker/.gitignore"}, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			outputIn(t, dir, git, "init")
			for _, file := range c.own {
				content := []byte("/build") // A last line with no end must stay a line.
				if strings.HasSuffix(file, ".sh") {
					content = script
					t.Log(testbed.Program(t, "mosquitto_passwd"))
				}
				testbed.Must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, file)), 0o700))
				testbed.Must(t, os.WriteFile(filepath.Join(dir, file), content, 0o600))
			}
			for _, command := range c.commands {
				words := strings.Fields(command)
				outputIn(t, dir, words[0], words[1:]...)
			}
			outputIn(t, dir, git, "-c", "core.excludesFile=", "add", "--all")
			taken := strings.Fields(outputIn(t, dir, git, "ls-files"))
			secrets := 0
			testbed.Must(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, e fs.DirEntry, err error) error {
				if err != nil || e.IsDir() || e.Name() == ".gitignore" || slices.Contains(c.own, path) {
					return err
				}
				content, err := os.ReadFile(filepath.Join(dir, path))
				if secretFile.MatchString(path + "\n" + string(content)) {
					if secrets++; slices.Contains(taken, path) {
						t.Errorf("git takes %s", path)
					}
				}
				return err
			}))
			if secrets < 7 {
				t.Errorf("only %d secrets were recognised", secrets)
			}
			for _, file := range c.own {
				if !slices.Contains(taken, file) {
					t.Errorf("the user's %s is hidden", file)
				}
			}
			if c.tidy && len(taken) != len(c.own) {
				t.Errorf("git takes %v", taken)
			}
			if slices.Contains(c.own, ".gitignore") {
				outputIn(t, dir, git, "check-ignore", "build")
			}
		})
	}
}
