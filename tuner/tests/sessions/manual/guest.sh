# shellcheck shell=bash
# Runs in the guest: gives it the systemd and the package that a reader's host has, then runs each
# script in guides/, all in one folder.
exec 2>&1
shared=$PWD

# A user's manager runs units as the system's would, without booting a whole system.
export XDG_RUNTIME_DIR=/run SYSTEMD_UNIT_PATH=/etc/systemd/system:/run/units
mkdir -p /run/{work,units,systemd/system} /sys/fs/cgroup/manager
mount -t tmpfs tmpfs /etc/systemd/system
printf '[Unit]\n' | tee /run/units/{default,basic,shutdown,multi-user}.target >/run/units/app.slice
cp tiertune-live@.service /run/units
ln -sf "$(command -v tiertune)" /usr/bin/tiertune
echo +memory >/sys/fs/cgroup/cgroup.subtree_control
(echo 0 >/sys/fs/cgroup/manager/cgroup.procs && exec /lib/systemd/systemd --user) &
until [ -S /run/systemd/private ]; do
    kill -0 $!
    sleep 0.2
done

# shellcheck disable=SC2317 # The guides call these.
{
    systemctl() { command systemctl --user "$@"; }
    sudo() { "$@"; }
    # Leaves the spec $1 with $2 trials, no confirmation, no prior, and little memory to hold.
    shorten() {
        sed -i "/^confirm = /d; s/^trials = .*/trials = $2\nconfirm = 0/" "$1"
        sed -i 's/^fast_size = .*/fast_size = "128 MiB"/' "$1"
        printf '[prior]\nenabled = false\n' >>"$1"
    }
}
export -f systemctl sudo shorten

cd /run/work || exit
failed=
for guide in "$shared"/guides/*; do
    echo "== ${guide##*/}"
    bash "$guide" || failed+=" ${guide##*/}"
done
echo "failed:${failed:- none}"
[ -z "$failed" ] && [ ! -e /var/lib/tiertune/journal.json ]
