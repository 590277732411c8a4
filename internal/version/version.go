// Package version says which build of sazt this is.
package version

import "runtime/debug"

// stamp is set by the release script, through the linker.
var stamp string

// String returns the release, or the module's version, or "devel".
func String() string {
	if stamp != "" {
		return stamp
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "devel"
}
