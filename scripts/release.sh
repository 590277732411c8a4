#!/usr/bin/env bash
# Builds static binaries, Debian packages and their checksums:
#
#   scripts/release.sh VERSION [TARGET...]
#
# They go to $OUT, by default dist/VERSION. The packages need dpkg-deb, and are left out without it.
set -euo pipefail

readonly all=(linux-amd64 linux-arm64 linux-armv7 darwin-amd64 darwin-arm64 windows-amd64)
repo=$(cd "$(dirname "$0")/.." && pwd)

fail() {
	echo "release: $*" >&2
	exit 2
}

build() {
	local os=${1%-*} arch=${1#*-} file=$2
	CGO_ENABLED=0 GOOS=$os GOARCH=${arch%v7} GOARM=7 go build -C "$repo" -trimpath -buildvcs=false -o "$file" \
		-ldflags "-s -w -X github.com/sazt/sazt/internal/version.stamp=v$version" ./cmd/sazt
}

checksums() {
	if command -v sha256sum >/dev/null; then sha256sum "$@"; else shasum -a 256 "$@"; fi
}

version=${1:-}
version=${version#v}
[[ $version =~ ^[0-9]+\.[0-9]+\.[0-9]+(-[0-9A-Za-z.]+)?$ ]] || fail "give a version such as v1.2.0, and then any of: ${all[*]}"
shift
(($#)) || set -- "${all[@]}"
for target; do
	[[ " ${all[*]} " == *" $target "* ]] || fail "there is no target $target; use any of: ${all[*]}"
done

out=${OUT:-$repo/dist/v$version}
mkdir -p "$out"
cd "$out"
for target; do
	file=sazt-$target
	[[ $target != windows-* ]] || file+=.exe
	echo "$out/$file" >&2
	build "$target" "$PWD/$file"
	if [[ $target != linux-* ]]; then
		continue
	elif command -v dpkg-deb >/dev/null; then
		arch=${target#linux-}
		"$repo/scripts/deb.sh" "$file" "$version" "${arch/armv7/armhf}"
	else
		echo "release: no package for $target, since dpkg-deb is not installed" >&2
	fi
done
cp "$repo/LICENSE" "$repo/NOTICE" .
checksums sazt[-_]* >SHA256SUMS
