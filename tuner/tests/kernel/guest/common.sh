# shellcheck shell=bash
# What the scripts in this folder share. They run as root in the guest, and stop at the first
# check that fails. Files that they put in $out are checked by guest.rs.

out=$PWD
tools=/opt/tiertune-test-tools
kdamonds=/sys/kernel/mm/damon/admin/kdamonds
export out tools kdamonds
set -Eo pipefail
trap 'echo "failed at ${BASH_SOURCE[0]##*/}:$LINENO: $BASH_COMMAND" >&2' ERR
cp ./*.toml /tmp
cd /tmp || exit

# Prints each setting below the given folders, with its value. Blank lines are left out, since
# memcg_path keeps the newline that it was written with, and ignores it.
settings() {
    find "$@" -type f -perm -0600 -print0 | sort -z | { xargs -0 grep -sH . || true; }
}

# Every memory setting of the kernel, whether tiertune knows it or not, and the cgroups.
snapshot() {
    settings /proc/sys/vm /proc/sys/kernel/numa_* /sys/kernel/mm /sys/kernel/debug/sched \
        /sys/module/{zswap,damon_*}/parameters /sys/fs/cgroup/cgroup.subtree_control
    find /sys/fs/cgroup -type d
}
snapshot >before

unchanged() {
    snapshot | diff before - >&2
}

changed() {
    snapshot >now
    if cmp -s before now; then false; fi
}

# fails STATUS WORDS COMMAND...
fails() {
    local status=0
    "${@:3}" >/dev/null 2>said || status=$?
    if [ $status != "$1" ] || ! grep -qF -- "$2" said; then
        echo "status $status: $(cat said)" >&2
        false
    fi
}

# Starts `tiertune tune` as $session, and stops its workload, so that the trial cannot end.
hang_in_trial() {
    tiertune tune "$@" >/dev/null 2>said &
    session=$!
    until workload=$(pgrep -P $session -f ' workload gups|redis.sh'); do
        kill -0 $session
        sleep 0.2
    done
    kill -STOP "$workload"
}

# every_way_out SPEC FILE: the host is as it was after each way in which tiertune can end. FILE is
# one that is written late, where a write is made to fail. It leaves a session in the folder `s`.
every_way_out() {
    local spec=$1 late_file=$2 status=0
    tiertune tune "$spec" --dry-run | grep -F "${late_file##*/}" >/dev/null
    unchanged

    hang_in_trial "$spec" --out s
    changed
    fails 1 "another tiertune (pid $session)" tiertune restore
    kill -TERM $session
    wait $session || status=$?
    [ $status = 1 ]
    unchanged

    hang_in_trial "$spec" --out s
    kill -KILL $session
    wait $session || true
    changed
    tiertune restore >/dev/null
    unchanged

    # This time the next run has to tidy up, and then ends cleanly.
    hang_in_trial "$spec" --out s
    kill -KILL $session
    wait $session || true
    tiertune tune "$spec" --out s >/dev/null
    unchanged
    tiertune trials s --format json >"$out/trials.json"

    fails 1 "cannot write $late_file" strace -f -o /dev/null -P "$late_file" -e trace=write \
        -e inject=write:error=EIO:when=1 tiertune apply s --default
    unchanged

    tiertune apply s --default >/dev/null
    changed
    tiertune restore >/dev/null
    unchanged
    [ ! -e /var/lib/tiertune/journal.json ]
}

# Checks that the real tuned and the real systemd make of the exports of session `s` what `apply`
# does, and that stopping the service puts everything back.
exports_match_apply() {
    tiertune apply s "$@" >/dev/null
    snapshot >applied
    tiertune restore >/dev/null

    # A user's manager runs the unit as the system's would, without booting a whole system.
    export XDG_RUNTIME_DIR=/run SYSTEMD_UNIT_PATH=/tmp/units
    mkdir -p units /run/systemd/system /sys/fs/cgroup/manager
    tiertune export s "$@" --as systemd >units/tiertune.service
    printf '[Unit]\n' | tee units/{default,basic,shutdown}.target >units/app.slice
    (echo 0 >/sys/fs/cgroup/manager/cgroup.procs && exec /lib/systemd/systemd --user) &
    local manager=$!
    until [ -S /run/systemd/private ]; do
        kill -0 $manager
        sleep 0.2
    done
    systemctl --user start tiertune
    snapshot | grep -v cgroup/manager | diff applied - >&2
    systemctl --user stop tiertune
    kill -KILL $manager
    wait $manager || true
    find /sys/fs/cgroup/manager -depth -type d -exec rmdir {} +
    # The unit leaves the controller on, as systemd itself does.
    echo -memory >/sys/fs/cgroup/cgroup.subtree_control
    unchanged

    cp -r $tools/tuned/etc/tuned /etc
    mkdir -p /etc/tuned/tiertune /var/log/tuned /run/tuned
    printf 'daemon = 0\ndynamic_tuning = 0\nreapply_sysctl = 0\n' >/etc/tuned/tuned-main.conf
    tiertune export s "$@" --as tuned >/etc/tuned/tiertune/tuned.conf
    PYTHONPATH=$tools/tuned/usr/lib/python3/dist-packages \
        /usr/bin/python3 $tools/tuned/usr/sbin/tuned --no-dbus --profile tiertune
    snapshot | diff applied - >&2
}
