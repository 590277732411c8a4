package roster

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"github.com/sazt/sazt/internal/lab/report"
	"github.com/sazt/sazt/internal/site/addressmap"
	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/trust/identity"
	"github.com/sazt/sazt/internal/trust/pki"
)

//go:embed handout.txt.tmpl login.sh.tmpl
var templates embed.FS

// The files of a folder of handouts, and of each trainee's folder within it.
const (
	ListFile    = "logins.csv"
	SheetFile   = "handout.txt"
	LoginFile   = "login.sh"
	caFile      = "ca.crt"
	certFile    = "client.crt"
	keyFile     = "client.key"
	privateFile = 0o600
)

var handoutFiles = []string{SheetFile, LoginFile, caFile, certFile, keyFile}

var validHost = regexp.MustCompile(`^[A-Za-z0-9:][A-Za-z0-9.:-]*$`)

// CheckHost refuses what could not stand in a handout's commands as the gateway's name.
func CheckHost(host string) error {
	if !validHost.MatchString(host) || strings.Contains(host, ":") && net.ParseIP(host) == nil {
		return fmt.Errorf("%q is not a host; give a name or an address such as pi.lab, with no scheme or port", host)
	}
	return nil
}

// Gateway is what a handout must know of the gateway.
type Gateway struct {
	StateDir string
	// Host is the name by which trainees reach it.
	Host      string
	Endpoints statedir.Endpoints
	Map       addressmap.Map
}

// sheet is what the templates are filled from. All but Name is safe in a shell.
type sheet struct {
	statedir.Trainee
	Host string
	// Port has that of each open listener, by its key. Those of plain Modbus are the trainee's own, if there are such.
	Port map[string]string
	// Meter and Setpoint are the subjects of the examples. The site may have neither.
	Meter, Setpoint *addressmap.Register
	Certified       bool
}

// Has reports whether the trainee has one of the roles.
func (s sheet) Has(roles ...string) bool {
	return slices.ContainsFunc(roles, func(role string) bool { return slices.Contains(s.Roles, role) })
}

// MQTT is the options with which Mosquitto's clients log in with one of the trainee's roles.
func (s sheet) MQTT(role string) string {
	user := s.Login
	if role != s.Roles[0] {
		user += identity.RoleSeparator + role
	}
	return fmt.Sprintf("-h %s -p %s -u %s -P %s", s.Host, s.Port["mqtt"], user, s.Password)
}

// At is the host and port of a listener.
func (s sheet) At(key string) string { return net.JoinHostPort(s.Host, s.Port[key]) }

func (g Gateway) sheetFor(t statedir.Trainee) sheet {
	s := sheet{Trainee: t, Host: g.Host, Port: map[string]string{}, Certified: pki.In(g.StateDir).Exists()}
	for key, address := range statedir.OpenListeners(&g.Endpoints) {
		_, s.Port[key], _ = net.SplitHostPort(address)
	}
	for key, own := range map[string]uint16{"modbus_monitor": t.MonitorPort, "modbus_control": t.ControlPort} {
		if own != 0 && s.Port[key] != "" {
			s.Port[key] = strconv.Itoa(int(own))
		}
	}
	first := func(holds string) *addressmap.Register {
		if i := slices.IndexFunc(g.Map.Registers, func(r addressmap.Register) bool { return r.Side == "control" && r.Holds == holds }); i >= 0 {
			return &g.Map.Registers[i]
		}
		return nil
	}
	s.Meter, s.Setpoint = first("value_mw"), first("setpoint_mw")
	return s
}

// OpenFolder makes a folder for handouts if need be, and keeps the list of the class from git.
func OpenFolder(dir string) error {
	if statedir.IsWorkingDir(dir) {
		return fmt.Errorf("%s is where you work, and handouts would lie among your files; name a folder within it with --out", dir)
	}
	if err := statedir.MakeSecret(dir, ListFile); err != nil {
		return fmt.Errorf("cannot write handouts to %s: %w; choose another folder with --out", dir, err)
	}
	return nil
}

// WriteHandouts gives each trainee a folder within dir that holds only that trainee's
// secrets, and lists the class, with no secret, for the instructor.
func WriteHandouts(dir string, g Gateway, class []statedir.Trainee) error {
	forms, err := template.New("").Option("missingkey=zero").ParseFS(templates, "*.tmpl")
	if err != nil {
		return err
	}
	if err := OpenFolder(dir); err != nil {
		return err
	}
	for _, t := range class {
		if err := identity.CheckName(t.Login); err != nil || len(t.Roles) == 0 {
			return fmt.Errorf("%s is damaged at the trainee %q; dismiss that one", statedir.CredentialsFile, t.Login)
		}
		if err := g.writeHandout(filepath.Join(dir, t.Login), forms, g.sheetFor(t)); err != nil {
			return err
		}
	}
	return writeList(dir, class)
}

func (g Gateway) writeHandout(dir string, forms *template.Template, s sheet) error {
	if err := statedir.MakeSecret(dir, handoutFiles...); err != nil {
		return err
	}
	for _, name := range []string{SheetFile, LoginFile} {
		var text bytes.Buffer
		if err := forms.ExecuteTemplate(&text, name+".tmpl", s); err != nil {
			return err
		}
		if err := statedir.WriteFile(filepath.Join(dir, name), text.Bytes(), privateFile); err != nil {
			return err
		}
	}
	if !s.Certified {
		return nil
	}
	authority := pki.In(g.StateDir)
	for name, source := range map[string]string{caFile: authority.CA(), certFile: authority.Cert(s.Login), keyFile: authority.Key(s.Login)} {
		content, err := os.ReadFile(source)
		if err == nil {
			err = statedir.WriteFile(filepath.Join(dir, name), content, privateFile)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func writeList(dir string, class []statedir.Trainee) error {
	port := func(number uint16) string {
		if number == 0 {
			return ""
		}
		return strconv.Itoa(int(number))
	}
	var rows [][]string
	for _, t := range class {
		rows = append(rows, []string{t.Name, string(t.Team), strings.Join(t.Roles, " "), t.Login, port(t.MonitorPort), port(t.ControlPort)})
	}
	var list bytes.Buffer
	list.WriteString("\uFEFF") // Without this mark, a spreadsheet may garble accents.
	if err := report.CSV(ListFile, []string{"name", "team", "roles", "login", "monitor_port", "control_port"}, slices.Values(rows)).Write(&list); err != nil {
		return err
	}
	return statedir.WriteFile(filepath.Join(dir, ListFile), list.Bytes(), privateFile)
}

// RemoveHandouts deletes from dir what was written for the trainees who have gone. A file that anyone has added stays.
func RemoveHandouts(dir string, gone, left []statedir.Trainee) error {
	if _, err := os.Stat(filepath.Join(dir, ListFile)); errors.Is(err, os.ErrNotExist) {
		return nil
	}
	for _, t := range gone {
		folder := filepath.Join(dir, t.Login)
		if identity.CheckName(t.Login) != nil {
			continue
		}
		for _, name := range handoutFiles {
			if err := os.Remove(filepath.Join(folder, name)); err != nil && !errors.Is(err, os.ErrNotExist) {
				return err
			}
		}
		if entries, _ := os.ReadDir(folder); len(entries) == 1 && entries[0].Name() == ".gitignore" {
			if err := os.RemoveAll(folder); err != nil {
				return err
			}
		}
	}
	return writeList(dir, left)
}
