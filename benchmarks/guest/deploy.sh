#!/bin/bash
# Runs in a guest whose fast node really is small. It runs the default of spec.toml. Then it times
# the command "${@:2}", which runs the program $1, under the exported unit.
set -eu
out=$PWD
# shellcheck source=prepare.sh
. "$(dirname "$0")/prepare.sh"

# A user's manager runs the unit as the system's would, without booting a whole system.
export XDG_RUNTIME_DIR=/run SYSTEMD_UNIT_PATH=/run/units
mkdir -p /run/units /run/systemd/system /sys/fs/cgroup/manager
cp "$out/tiertune.service" /run/units
ln -s "$(command -v tiertune)" /usr/local/bin
printf '[Unit]\n' | tee /run/units/{default,basic,shutdown}.target >/run/units/app.slice
# It stands for a manager that has run since boot, and whose idle pages have long been demoted.
# Its services must not inherit the memory policy that puts them there.
mkdir /run/units/service.d
printf '[Service]\nNUMAPolicy=default\n' >/run/units/service.d/policy.conf
(echo 0 >/sys/fs/cgroup/manager/cgroup.procs && exec numactl --preferred=1 /lib/systemd/systemd --user) &
manager=$!
until [ -S /run/systemd/private ]; do
    kill -0 $manager
    sleep 0.2
done

# This also clears the node of what the boot left there, so that the unit has the same room.
tiertune tune spec.toml --out session >/dev/null
tiertune trials session --format json >"$out/default.json"

TIMEFORMAT=%R
for _ in 1 2; do
    numactl --preferred=1 systemctl --user start tiertune
    (
        # The two things that the unit's comments leave to the user.
        [ ! -d /sys/fs/cgroup/tiertune ] || echo 0 >/sys/fs/cgroup/tiertune/cgroup.procs
        policy=$(grep -o 'numactl --weighted-interleave=[0-9,]*' /run/units/tiertune.service || true)
        { time $policy "${@:2}" >/dev/null 2>&1; } 2>>"$out/seconds"
    )
    systemctl --user stop tiertune
done
kill -KILL $manager
