package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/sazt/sazt/internal/lab/scenario"
	"github.com/sazt/sazt/internal/text/refpage"
)

func TestScenarioReference(t *testing.T) {
	named := [][]string{{"Name", "About"}}
	for _, e := range scenarios() {
		if named = append(named, []string{refpage.Code(e.Name), e.About}); e.About == "" {
			t.Errorf("%s does not say what it is about", e.Name)
		}
	}
	goals := [][]string{{"Goal", "Side", "Its own keys", "Rule"}}
	for _, c := range refpage.Constants(t, "internal/lab/scenario", "Goal") {
		goal := scenario.Goal(c.Value)
		if goals = append(goals, []string{refpage.Code(c.Value), string(goal.Side()), "`" + strings.Join(goal.Keys(), "`, `") + "`", refpage.Beside(refpage.Code(c.Value), c.Meaning)}); !slices.Contains(scenario.Goals, goal) {
			t.Errorf("no file can have the goal %s", goal)
		}
	}
	// A zero in these keys means that they are left out, and is no default.
	table := func(keys []refpage.Key) string {
		for i, k := range keys {
			if k.Default == "0" || k.Default == "0s" || k.Path == "mode" {
				keys[i].Default = ""
			}
		}
		return refpage.KeyTable(keys, "")
	}
	refpage.Check(t, "scenarios.md", "# Scenarios\n\n[Exercises](../exercises.md) explains how to use these.\n\n## In the program\n\n"+refpage.Table(named...)+
		"## The file\n\n"+table(refpage.Fields(t, "yaml", scenario.Scenario{Base: "quiet"}))+
		"## A step\n\n"+table(refpage.Keys(t, "yaml", scenario.Step{}))+
		"## Goals\n\n"+refpage.Table(goals...)+
		"## An objective\n\n"+table(refpage.Keys(t, "yaml", scenario.DefaultObjective())))
}
