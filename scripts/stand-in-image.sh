#!/usr/bin/env bash
# Makes a base image for the Dockerfile from this Linux machine's Go, for where none can be pulled:
#
#   scripts/stand-in-image.sh sazt-go && GO_IMAGE=sazt-go docker compose up
#
# The image carries the modules, so a build needs no network. It also carries what Go has compiled of
# them and of sazt. Go finds those entries by the hash of their source, so none can hide a change.
set -euo pipefail
cd "$(dirname "$0")/.."

readonly image=${1:?usage: scripts/stand-in-image.sh IMAGE}
export CGO_ENABLED=0
goroot=$(go env GOROOT) modules=$(go env GOMODCACHE) cache=$(go env GOCACHE)

# contents lists all that a build can need under each path that it reads.
contents() {
	grep . | while IFS= read -r path; do
		find -H "$path" \( -name testdata -o -name '*_test.go' -o -path "$goroot/src/cmd" \) -prune -o -print
	done
}

toolchain() {
	printf '%s\n' "$goroot"/{VERSION,go.env,bin/go,lib,pkg/include,src} "$(go env GOTOOLDIR)"/{asm,compile,link} | contents
}

shell() {
	printf '%s\n' /bin/sh /bin/mkdir
	ldd /bin/sh /bin/mkdir | grep -o '/[^ ]* (' | cut -d' ' -f1
}

# A module that sazt does not import is only looked for, so its folder may be empty.
module_files() {
	go mod download -json | sed -n 's/^\t"Dir": "\(.*\)",$/\1/p; s/^\t"Zip": "\(.*\)",$/\1\n\1hash/p'
	find "$modules/cache/download" -name '*.mod' -o -name '*.info'
	go list -deps -f '{{with .Module}}{{if not .Main}}{{.Dir}}{{end}}{{end}}' ./cmd/sazt | sort -u | contents
}

# An entry of the build cache is an output, ID-d, and the index files that name it.
compiled() {
	local outputs
	outputs=$(go list -trimpath -export -deps -f '{{.Export}}' ./cmd/sazt | grep .)
	echo "$outputs"
	grep -rlF --include='*-a' -f <(sed 's|.*/||; s/-d$//' <<<"$outputs") "$cache"
}

files=$(echo /tmp && toolchain && shell && module_files && compiled)
sort -u <<<"$files" | sed 's|^/||' | tar -c -C / --no-recursion --dereference --hard-dereference -T - |
	docker import -c "ENV PATH=$goroot/bin:/bin GOROOT=$goroot GOMODCACHE=$modules GOCACHE=$cache GOTOOLCHAIN=local" - "$image"
