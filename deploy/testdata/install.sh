# Installs a package, uses it, and purges it. Run it in a mount and a network namespace of its own:
# the system's folders are overlaid there, so the machine keeps nothing, not even the package's user.
set -euxo pipefail
readonly deb=$1 scratch=$2
[[ $(readlink /proc/self/ns/mnt) != "$(readlink /proc/$PPID/ns/mnt)" ]]

mount -t tmpfs scratch "$scratch"
cd "$scratch"
for dir in /etc /usr /var; do
	mkdir -p {upper,work}$dir
	mount -t overlay overlay -o "lowerdir=$dir,upperdir=upper$dir,workdir=work$dir" $dir
done
mount -t tmpfs run /run # The package's scripts must not find this machine's systemd.
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
ip link set lo up
cd /

# A container's dpkg is often told to leave out manuals.
dpkg --path-include='*' --install "$deb"
[[ $(stat -c '%a %U:%G' /etc/sazt/sazt.yaml /var/lib/sazt) == $'640 root:sazt\n700 sazt:sazt' ]]
[[ -z $(dpkg --verify sazt) ]]
[[ $(sazt --version) == 'sazt v0.0.1-test '* ]]
man sazt | grep 'sazt mode set UNIT MODE'
[[ $(fish -c 'complete -C "sazt up --policy r"') == robust ]]
zsh -fc 'autoload -U compinit; compinit -uD; [[ $_comps[sazt] == _sazt ]]'
bash -c '. /usr/share/bash-completion/bash_completion; _completion_loader sazt
	COMP_WORDS=(sazt mode set gen-2 s) COMP_CWORD=4 COMP_LINE="sazt mode set gen-2 s" COMP_POINT=21
	__start_sazt 2>/dev/null; [[ ${COMPREPLY[*]} == safe-local ]]'

# The service's own command and user, before a plant that plays a packaged example.
as_sazt=(setpriv --reuid sazt --regid sazt --init-groups)
"${as_sazt[@]}" sazt plant --state-dir /var/lib/sazt --scenario /usr/share/doc/sazt/examples/scenarios/lying-meter.yaml &
plant=$!
trap 'kill $plant' EXIT
read -ra service < <(sed -n 's/^ExecStart=//p' /usr/lib/systemd/system/sazt.service)
"${as_sazt[@]}" "${service[@]}" --wait 1m --epochs 2
"${as_sazt[@]}" sazt audit verify --state-dir /var/lib/sazt

# An upgrade keeps the owner's settings and their mode, and enables nothing.
echo '# mine' >>/etc/sazt/sazt.yaml
chmod 644 /etc/sazt/sazt.yaml
dpkg --path-include='*' --install "$deb"
[[ $(stat -c '%a %U:%G' /etc/sazt/sazt.yaml) == '644 root:sazt' && $(tail -1 /etc/sazt/sazt.yaml) == '# mine' ]]
[[ ! -L /etc/systemd/system/multi-user.target.wants/sazt.service ]]

mapfile -t files < <(dpkg --listfiles sazt | grep sazt)
dpkg --purge sazt
for file in "${files[@]}"; do
	[[ ! -e $file ]]
done
[[ -s /var/lib/sazt/audit.jsonl ]]
