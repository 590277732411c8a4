// Package scenarios puts the files of this folder into the sazt program, where each goes by its name.
package scenarios

import "embed"

// Files holds NAME.yaml for each scenario.
//
//go:embed *.yaml
var Files embed.FS
