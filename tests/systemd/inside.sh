#!/bin/sh
# The checks of run.sh, inside the container. The first boot installs; the second follows a typo in the configuration.
set -eu
config=/etc/floodedge/config.toml
units="floodedge floodedge-serve floodedge-notify floodedge-fetch"

check() {
    what=$1 && shift
    for _ in $(seq "${tries:-60}"); do
        if "$@" >/srv/last.out 2>&1; then echo "ok    $what" && return; fi
        sleep 1
    done
    echo "FAIL  $what" && cat /srv/last.out
    journalctl -b -n 40 --no-pager -u 'floodedge*'
    exit 1
}
fails() { ! "$@"; }
retained() { mosquitto_sub -h 127.0.0.1 -u viewer -P secret -t "floodedge/mill/$1" -C 1 -W 2 | grep -e "$2"; }
page_shows() { python3 -c 'import urllib.request as u; print(u.urlopen("http://127.0.0.1:8080/").read())' | grep -e "$1"; }
siren_is() { [ "$(cat /var/lib/floodedge/siren)" = "$1" ]; }
has_restarted() { [ "$(systemctl show -P MainPID "$1")" != "$2" ] && systemctl is-active "$1"; }

set_up() {
    for user in sensor floodedge viewer; do echo "$user:secret"; done >/etc/mosquitto/passwords
    mosquitto_passwd -U /etc/mosquitto/passwords
    cp /srv/mosquitto.acl /etc/mosquitto/rules
    printf 'password_file /etc/mosquitto/passwords\nacl_file /etc/mosquitto/rules\n' >/etc/mosquitto/conf.d/check.conf
    systemctl restart mosquitto
    mkdir /srv/drop
    echo secret >/srv/mqtt-password
    cat >/srv/config.toml <<'END'
[station]
id = "mill"
[series]
rain_mm = {kind = "rain", unit = "mm", topic = "gauges/rain", fetch.folder = "/srv/drop", fetch.every = "1s"}
bridge_m = {kind = "level", unit = "m", topic = "gauges/stage", target = true}
[thresholds.warning]
series = "bridge_m"
value = 3.2
[mqtt]
username = "floodedge"
password_file = "mqtt-password"
[notify.siren]
command = ["/bin/sh", "-c", "echo $FLOODEDGE_STATE > /var/lib/floodedge/siren"]
END
}

use_credentials() { # as docs/gateway.md has it
    chown root: /etc/floodedge/mqtt-password
    chmod 600 /etc/floodedge/mqtt-password
    for unit in $units; do
        mkdir -p "/etc/systemd/system/$unit.service.d"
        printf '[Service]\nLoadCredential=mqtt-password:/etc/floodedge/mqtt-password\n' \
            >"/etc/systemd/system/$unit.service.d/override.conf"
    done
    systemctl daemon-reload
    systemctl restart $units
}

first_boot() {
    set_up
    tries=1 check "install from the bundle" sh /srv/bundle/install.sh -c /srv/config.toml --serve --notify --fetch --retrain
    for unit in $units floodedge-retrain.timer; do check "$unit starts" systemctl is-active "$unit"; done
    tries=1 check "the units restart with the password as a credential" use_credentials
    check "the daemon logs in" retained status '"online"'
    check "check logs in" floodedge check -c $config --listen 1
    printf 'time,rain_mm\n%s,4\n' "$(date -u +%FT%TZ)" >/srv/drop/rain.csv
    check "fetch brings a reading" retained status '"value":4.0'
    mosquitto_pub -h 127.0.0.1 -u sensor -P secret -q 1 -t gauges/stage -m 3.5
    check "a reading raises an alert" retained alert/warning '"observed"'
    check "the page shows the flood" page_shows FLOOD
    check "the notifier runs its command" siren_is observed
    printf '[thresholds.watch]\nseries = "bridge_m"\nvalue = 2.2\n' >>$config
    tries=1 check "a reload succeeds" systemctl reload floodedge
    check "and the new threshold alerts" retained alert/watch '"observed"'
    for unit in floodedge floodedge-notify; do
        stopped=$(systemctl show -P MainPID $unit)
        kill -STOP "$stopped"
        tries=150 check "the watchdog restarts $unit" has_restarted $unit "$stopped"
    done
    mkdir -p /var/lib/floodedge/history
    cp /srv/creek/train.csv /var/lib/floodedge/history/
    tries=1 check "the weekly retraining runs" systemctl start floodedge-retrain
    sed -i 's/^value = 2.2/vlaue = 2.2/' $config
    tries=1 check "a reload with a typo fails" fails systemctl reload floodedge
    tries=1 check "and the station goes on" systemctl is-active floodedge
    rm /var/lib/floodedge/siren
    touch /srv/installed
}

second_boot() {
    for unit in $units floodedge-retrain.timer; do check "$unit is back after a reboot" systemctl is-active "$unit"; done
    check "the status names the typo" retained status 'last good one.*vlaue'
    check "the alert still stands" retained status '"warning":"observed"'
    check "the siren is set again" siren_is observed
    check "the page is back" page_shows FLOOD
    echo "All checks passed."
}

if [ -e /srv/installed ]; then second_boot; else first_boot; fi
