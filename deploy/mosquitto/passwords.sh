#!/bin/sh
# Makes control.passwd and field.passwd beside this script, and leaves each
# password in secrets/. The emulated devices run in one process, and share the
# gateway's field password; give a real device one of its own with mosquitto_passwd.
set -eu
cd "$(dirname "$0")"
if [ -e secrets ]; then
	echo "secrets/ exists, and was left alone; remove it to make new passwords" >&2
	exit 1
fi
# Keep all of it from git, wherever this folder has been copied to.
for line in /secrets/ /control.passwd /field.passwd; do
	grep -qsxF "$line" .gitignore || printf '\n%s\n' "$line" >>.gitignore
done
umask 077
mkdir secrets
secret() { od -An -N16 -tx1 /dev/urandom | tr -d ' \n' | tee "secrets/$1"; }

for user in gateway monitor control ids; do
	echo "$user:$(secret "control-$user")"
done >control.passwd

field=$(secret field)
for user in gateway detector netctl gen-11 gen-13 $(seq -f ied-%g 9 30); do
	echo "$user:$field"
done >field.passwd

for file in control.passwd field.passwd; do
	mosquitto_passwd -U "$file"
	if [ "$(id -u)" = 0 ]; then
		chown mosquitto "$file"
	fi
done
