#!/bin/sh
# Install floodedge from a bundle into a fresh Debian, boot it twice, and check every unit under a live systemd.
#     sudo tests/systemd/run.sh /var/tmp/floodedge-root
# It needs debootstrap, systemd-container, and `floodedge` on the PATH. The container has no network.
# The folder keeps the Debian for the next run.
set -eu
here=$(dirname "$(readlink -f "$0")")
work=$(readlink -f "${1:?name a working folder}")
root=$work/root
mkdir -p "$work"

if [ ! -e "$work/debian.done" ]; then
    debootstrap --variant=minbase --include=systemd,systemd-sysv,dbus,python3,mosquitto,mosquitto-clients \
        bookworm "$work/debian" ${MIRROR:+"$MIRROR"} >"$work/debootstrap.log"
    touch "$work/debian.done"
fi
rm -rf "$root"
cp -a "$work/debian" "$root"
floodedge bundle "$root/srv/bundle" --arch "$(uname -m)" --python-version 3.11 --notify --retrain
floodedge simulate "$root/srv/creek" --days 30
cp "$here/inside.sh" "$here/../../systemd/mosquitto.acl" "$root/srv/"

cat >"$root/etc/systemd/system/check.service" <<'UNIT'
[Unit]
After=multi-user.target
SuccessAction=poweroff
FailureAction=poweroff

[Service]
Type=oneshot
ExecStart=/bin/sh /srv/inside.sh
StandardOutput=append:/srv/check.log

[Install]
WantedBy=graphical.target
UNIT
systemctl --root "$root" --quiet enable check.service

for boot in first second; do
    timeout 1200 systemd-nspawn -D "$root" --private-network --register=no --keep-unit --console=passive -b \
        >"$work/$boot-boot.log" 2>&1 || true
done
cat "$root/srv/check.log"
[ "$(tail -n 1 "$root/srv/check.log")" = "All checks passed." ]
