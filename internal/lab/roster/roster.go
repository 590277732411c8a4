// Package roster enrols a class: it turns a list of people into logins in a state
// directory, writes each trainee's handout, and dismisses them again.
package roster

import (
	"errors"
	"fmt"
	"strings"

	"github.com/sazt/sazt/internal/statedir"
	"github.com/sazt/sazt/internal/text/csvtable"
	"github.com/sazt/sazt/internal/trust/identity"
)

// Entry is one person to enrol.
type Entry struct {
	Name string
	Team statedir.Team
	// Roles, if empty, are those that the trainee has already, or else the team's usual one.
	Roles []identity.Role
	// From says where the entry stands, for errors.
	From string
}

// team is a cell of the column of that name.
type team statedir.Team

// UnmarshalText takes the words that classes use for the two sides, in any case.
func (t *team) UnmarshalText(text []byte) error {
	switch strings.TrimSuffix(strings.ToLower(strings.TrimSpace(string(text))), " team") {
	case "attacker", "attackers", "attack", "red":
		*t = team(statedir.Attacker)
	case "defender", "defenders", "defence", "defense", "blue":
		*t = team(statedir.Defender)
	default:
		return fmt.Errorf("%.40q is not a team; write attacker or defender", text)
	}
	return nil
}

type columns struct {
	Team  team            `yaml:"team"`
	Roles []identity.Role `yaml:"roles"`
}

// Read reads a roster as a spreadsheet saves it. The warnings name columns that were left unread.
func Read(file string) (entries []Entry, warnings []error, err error) {
	table, err := csvtable.Read[columns](file, "name")
	if err != nil {
		return nil, nil, err
	}
	for _, row := range table.Rows {
		if row.Value.Team == "" {
			return nil, nil, row.Errorf("%.70q has no team; write attacker or defender in a column with the title team", row.Name)
		}
		entries = append(entries, Entry{row.Name, statedir.Team(row.Value.Team), row.Value.Roles, fmt.Sprintf("%s, row %d", row.File, row.Row)})
	}
	if entries == nil {
		return nil, nil, errors.New(file + " names nobody; give each trainee a row with a name and a team")
	}
	return entries, table.Warnings, nil
}
