#!/usr/bin/env bash
# Packs a binary as sazt_VERSION_ARCH.deb, in the current folder.
set -euo pipefail
umask 022

readonly usage='usage: scripts/deb.sh BINARY VERSION DEBIAN-ARCH'
readonly binary=${1:?$usage} version=${2:?$usage} arch=${3:?$usage}
repo=$(cd "$(dirname "$0")/.." && pwd)
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
chmod 755 "$root"

put() {
	mkdir -p "$(dirname "$root/$3")"
	install -m "$1" "$2" "$root/$3"
}

put 755 "$binary" usr/bin/sazt
put 644 "$repo/deploy/debian/sazt.service" usr/lib/systemd/system/sazt.service
put 640 "$repo/internal/config/template.yaml" etc/sazt/sazt.yaml
put 644 "$repo/LICENSE" usr/share/doc/sazt/copyright
put 644 "$repo/NOTICE" usr/share/doc/sazt/NOTICE
for script in postinst prerm postrm; do
	put 755 "$repo/deploy/debian/$script" "DEBIAN/$script"
done
echo /etc/sazt/sazt.yaml >"$root/DEBIAN/conffiles"
# For Debian, 1.0.0~rc1 comes before 1.0.0, and 1.0.0-rc1 after it.
sed "s/@VERSION@/$(tr - '~' <<<"$version")/; s/@ARCH@/$arch/; s/@SIZE@/$(du -sk "$root" | cut -f1)/" \
	"$repo/deploy/debian/control" >"$root/DEBIAN/control"
dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "sazt_${version}_$arch.deb" >&2
