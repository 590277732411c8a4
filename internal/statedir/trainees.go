package statedir

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
)

// Team is the side that a trainee is on.
type Team string

// The teams.
const (
	Attacker Team = "attacker"
	Defender Team = "defender"
)

// Trainee is one named login of a class. A sazt from before there were trainees
// does not read them, and so lets none of them in.
type Trainee struct {
	// Login is the client's name in every record, and is safe in a topic or as a file's name.
	Login string `json:"login"`
	// Name is as the roster has it, and may be any text.
	Name string `json:"name"`
	Team Team   `json:"team"`
	// Roles are those that the password gives. The first is the usual one.
	Roles []string `json:"roles"`
	// Password serves for MQTT, and as a token for HTTP.
	Password string `json:"password"`
	// MonitorPort and ControlPort are plain ports on which every client has this login. They are 0 unless asked for.
	MonitorPort uint16 `json:"monitor_port,omitempty"`
	ControlPort uint16 `json:"control_port,omitempty"`
}

// TraineeNamed finds the trainee with a login, or returns nil.
func TraineeNamed(class []Trainee, login string) *Trainee {
	if i := slices.IndexFunc(class, func(t Trainee) bool { return t.Login == login }); i >= 0 {
		return &class[i]
	}
	return nil
}

// ChangeCredentials runs one change at a time, so that none is lost. It makes the
// file if there is none, and writes nothing if change fails.
func ChangeCredentials(dir string, change func(*Credentials) error) error {
	release, err := Lock(dir, "renewal")
	if err != nil {
		return err
	}
	defer release()
	c, err := ReadCredentials(dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	if err := change(&c); err != nil {
		return err
	}
	c.Version = credentialsVersion
	return WriteJSON(filepath.Join(dir, CredentialsFile), c, 0o600)
}
