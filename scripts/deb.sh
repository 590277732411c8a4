#!/usr/bin/env bash
# Packs a binary as sazt_VERSION_ARCH.deb, in the current folder.
set -euo pipefail
umask 022

readonly usage='usage: scripts/deb.sh BINARY VERSION DEBIAN-ARCH'
readonly binary=${1:?$usage} version=${2:?$usage} arch=${3:?$usage}
repo=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
readonly root=$scratch/root doc=usr/share/doc/sazt
# For Debian, 1.0.0~rc1 comes before 1.0.0, and 1.0.0-rc1 after it.
debian_version=$(tr - '~' <<<"$version")

# put MODE PATH stores its input in the package.
put() {
	mkdir -p "$(dirname "$root/$2")"
	cat >"$root/$2"
	chmod "$1" "$root/$2"
}

fill() {
	sed "s/@VERSION@/$debian_version/; s/@ARCH@/$arch/; s/@SIZE@/$(du -sk "$root" | cut -f1)/; s/@DATE@/$(LC_ALL=C date -Ru -d "@${SOURCE_DATE_EPOCH:-$(date +%s)}")/" "$repo/deploy/debian/$1"
}

put 755 usr/bin/sazt <"$binary"
# The program writes its own man page and completions, so one for another processor needs a twin that runs here.
sazt=$root/usr/bin/sazt
if [[ $arch != "$(dpkg --print-architecture)" || $(uname) != Linux ]]; then
	sazt=$scratch/sazt
	CGO_ENABLED=0 GOOS='' GOARCH='' go build -C "$repo" -trimpath -buildvcs=false -o "$sazt" \
		-ldflags "-s -w -X github.com/sazt/sazt/internal/version.stamp=v$version" ./cmd/sazt
fi
"$sazt" manpage | gzip -9n | put 644 usr/share/man/man1/sazt.1.gz
"$sazt" completion bash | put 644 usr/share/bash-completion/completions/sazt
"$sazt" completion zsh | put 644 usr/share/zsh/vendor-completions/_sazt
"$sazt" completion fish | put 644 usr/share/fish/vendor_completions.d/sazt.fish

put 644 usr/lib/systemd/system/sazt.service <"$repo/deploy/debian/sazt.service"
put 644 etc/sazt/sazt.yaml <"$repo/internal/config/template.yaml"
fill changelog | gzip -9n | put 644 $doc/changelog.gz
cat "$repo/NOTICE" "$repo/deploy/debian/copyright" | put 644 $doc/copyright
# These go by their endings, so that no state or password that a run has left in the checkout is packed.
(
	cd "$repo"
	shopt -s nullglob
	for file in README.md NOTICE docs/*.{md,yaml} docs/*/*.{md,png,svg} examples/*/*.{md,yaml,csv,py} examples/embed/{main.go,go.mod}; do
		put 644 "$doc/$file" <"$file"
	done
	for file in deploy/mosquitto/*.{acl,conf,yaml} deploy/zones/cluster.yaml; do
		put 644 "$doc/examples/${file#deploy/}" <"$file"
	done
	put 755 $doc/examples/mosquitto/passwords.sh <deploy/mosquitto/passwords.sh
)

(cd "$root" && find usr -type f | LC_ALL=C sort | xargs md5sum) | put 644 DEBIAN/md5sums
for script in postinst prerm postrm; do
	put 755 "DEBIAN/$script" <"$repo/deploy/debian/$script"
done
echo /etc/sazt/sazt.yaml | put 644 DEBIAN/conffiles
fill control | put 644 DEBIAN/control
dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "sazt_${version}_$arch.deb" >&2
