#!/usr/bin/env bash
# Installs furnaced from this checkout as a systemd service. Run it again to upgrade.
#
#   sudo deploy/install.sh
#   deploy/install.sh FOLDER    # lays the files out under FOLDER, and touches nothing else
#
# It never starts or restarts the service, since a furnace may be running.
set -euo pipefail
umask 022
checkout=$(cd "$(dirname "$0")/.." && pwd)
root=${1:+$(realpath -m "$1")}
opt=$root/opt/furnaced etc=$root/etc/furnaced site=$root/etc/furnaced/site.toml

if [[ -z $root ]] && ((EUID != 0)); then
    echo "Run this as root, or give a folder to install under." >&2
    exit 2
fi

# Each release has its own environment, so that a running daemon's files are never changed under it.
mkdir -p "$opt/releases"
release=$(mktemp -d "$opt/releases/$(date -u +%Y%m%d-%H%M%S)-XXX")
trap 'rm -rf "$release"' EXIT
chmod 755 "$release"
"${PYTHON:-python3}" -m venv "$release"
"$release/bin/python" -m pip install --quiet --disable-pip-version-check "$checkout"

mkdir -p "$etc/credentials" "$root/var/lib/furnaced" "$root/etc/systemd/system" "$root/usr/local/bin"
chmod 750 "$etc/credentials" "$root/var/lib/furnaced"
[[ -e $etc/data || -L $etc/data ]] || ln -s ../../var/lib/furnaced "$etc/data"
if [[ ! -e $site ]]; then
    "$release/bin/furnaced" init "$site"
elif ! "$release/bin/furnaced" check "$site"; then
    echo "This release refuses $site, so it was not installed." >&2
    exit 1
fi

if [[ -z $root ]]; then
    id furnaced &>/dev/null || useradd --system --user-group --home-dir /var/lib/furnaced --shell /usr/sbin/nologin furnaced
    for group in dialout spi i2c gpio; do
        if getent group "$group" >/dev/null; then usermod --append --groups "$group" furnaced; fi
    done
    chown furnaced: /var/lib/furnaced
    # What is put here later then belongs to the daemon's group.
    chgrp -R furnaced "$etc/credentials"
    chmod g+s "$etc/credentials"
fi

ln -sfn "releases/$(basename "$release")" "$opt/current.new"
mv -T "$opt/current.new" "$opt/current"
trap - EXIT
ln -sfn ../../../opt/furnaced/current/bin/furnaced "$root/usr/local/bin/furnaced"
install -m 644 "$checkout/deploy/furnaced.service" "$root/etc/systemd/system/"
[[ -n $root ]] || systemctl daemon-reload

echo "Installed. To start it:                      systemctl enable --now furnaced"
echo "After an upgrade, once the furnaces are idle: systemctl restart furnaced"
