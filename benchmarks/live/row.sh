#!/bin/bash
# Runs in the guest: `row.sh NAME...` runs each NAME.toml of the shared folder, and leaves NAME.csv
# there, with a line for each window, and NAME.json. $LIVE_WINDOWS is for a spec with a [live] table.
set -eu
out=$PWD
echo 0 >/proc/sys/kernel/numa_balancing
echo never >/sys/kernel/mm/transparent_hugepage/enabled
mkdir /run/work
cd /run/work
cp "$out/client" .
for program in redis-server memcached sh; do
    program=$(command -v "$program")
    ldd "$program" | grep -o '/[^ ]*' | xargs cat "$program" >/dev/null
done

start_service() {
    echo +memory >/sys/fs/cgroup/cgroup.subtree_control
    mkdir -p /sys/fs/cgroup/service
    rm -f socket
    (
        echo "$BASHPID" >/sys/fs/cgroup/service/cgroup.procs
        exec redis-server --port 0 --unixsocket socket --save '' >/dev/null
    ) &
    service=$!
    until [ -S socket ]; do sleep 0.1; done
    ./client redis socket load
}

for name in "$@"; do
    service=
    cp "$out/$name.toml" .
    ! grep -q '^cgroup' "$name.toml" || start_service
    command=(tune)
    ! grep -qx '\[live\]' "$name.toml" || command=(live --windows "$LIVE_WINDOWS")
    WINDOW_LOG=$PWD/$name.csv tiertune "${command[@]}" "$name.toml" --out "$name" --format json >"$name.json"
    cp "$name.json" "$name.csv" "$out"
    [ -z "$service" ] || { kill "$service" && wait; }
done
