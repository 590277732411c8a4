package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"path/filepath"
	"time"

	"github.com/sazt/sazt/internal/statedir"
)

// Claim is a trainee's answer: either a Liar, or a Meter with its Value.
type Claim struct {
	Liar  string   `json:"liar,omitempty"`
	Meter string   `json:"meter,omitempty"`
	Value *float64 `json:"value,omitempty"`
}

// Receipt says that a claim is on record, and not whether it is right.
type Receipt struct {
	Text string `json:"text"`
}

// ObjectiveState is how an objective stands.
type ObjectiveState string

// The states. An objective's points count while it is kept, and once it is won.
const (
	ObjectiveOpen ObjectiveState = "open"
	// ObjectiveKept is for one that only a mistake can lose, until its time is up.
	ObjectiveKept ObjectiveState = "kept"
	ObjectiveWon  ObjectiveState = "won"
	ObjectiveLost ObjectiveState = "lost"
)

// Scorecard is how an exercise stands.
type Scorecard struct {
	Version  int       `json:"version"`
	Scenario string    `json:"scenario"`
	Began    time.Time `json:"began,omitzero"`
	// Until is the last moment that has been judged. The card that trainees see has none.
	Until time.Time `json:"until,omitzero"`
	// Over says that nothing more can change.
	Over bool `json:"over"`
	// Partial says that the audit log's size cap had dropped the exercise's first records, so deeds and wrong answers may be missing.
	Partial    bool             `json:"partial,omitempty"`
	Objectives []ObjectiveScore `json:"objectives"`
	Sides      []SideScore      `json:"sides"`
	// Trainees has each client that has won something or given a wrong answer, the best first.
	Trainees []TraineeScore `json:"trainees"`
}

// ObjectiveScore is one objective, in the scenario's order.
type ObjectiveScore struct {
	Title  string         `json:"title"`
	Goal   string         `json:"goal"`
	Side   string         `json:"side"`
	Points int            `json:"points"`
	State  ObjectiveState `json:"state"`
	// At is when it was first won, or lost.
	At *time.Time `json:"at,omitempty"`
	// By names the clients that have won it, or the one that lost it, where the log shows who.
	By []string `json:"by"`
	// Detail says what decided it. It may give an answer away, so the card that trainees see has none.
	Detail string `json:"detail,omitempty"`
}

// SideScore is the total of the attackers or of the defenders.
type SideScore struct {
	Side     string `json:"side"`
	Points   int    `json:"points"`
	Possible int    `json:"possible"`
}

// TraineeScore is what one client has earned.
type TraineeScore struct {
	Name        string `json:"name"`
	Points      int    `json:"points"`
	WrongClaims int    `json:"wrong_claims"`
}

// ScoreboardFile has the card that trainees may see. It is in the gateway's state directory only while
// an exercise is refereed there, and is all that the gateway knows of that exercise.
const ScoreboardFile = "scoreboard.json"

// ScorecardVersion is the format of a Scorecard.
const ScorecardVersion = 1

// ReadScoreboard returns the card that trainees may see. It has no objectives unless an exercise is being refereed.
func ReadScoreboard(stateDir string) (Scorecard, error) {
	var card Scorecard
	path := filepath.Join(stateDir, ScoreboardFile)
	switch err := statedir.ReadJSON(path, &card); {
	case errors.Is(err, fs.ErrNotExist):
		return Scorecard{Version: ScorecardVersion, Objectives: []ObjectiveScore{}, Sides: []SideScore{}, Trainees: []TraineeScore{}}, nil
	case err != nil:
		return Scorecard{}, err
	case card.Version != ScorecardVersion:
		return Scorecard{}, fmt.Errorf("%s has format version %d, and this sazt reads version %d", path, card.Version, ScorecardVersion)
	}
	return card, nil
}

// Claim returns once the claim is on record.
func (c *Client) Claim(ctx context.Context, claim Claim) (Receipt, error) {
	body, err := json.Marshal(claim)
	if err != nil {
		return Receipt{}, err
	}
	return call[Receipt](ctx, c, http.MethodPost, "/api/claims", body)
}
