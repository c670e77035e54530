# shellcheck shell=bash
# Runs in the guest, from the shared folder.
set -x
out=$PWD
group=/sys/fs/cgroup/service
export KEYS=8000
cp client spec.toml /run
cd /run || exit
echo +memory >/sys/fs/cgroup/cgroup.subtree_control
mkdir $group
(
    echo "$BASHPID" >$group/cgroup.procs
    exec redis-server --port 0 --unixsocket socket --save '' >/dev/null
) &
redis=$!
until [ -S socket ]; do sleep 0.1; done
./client redis socket load

settings() { cat $group/memory.high $group/memory.zswap.max /sys/module/zswap/parameters/enabled; }
found=$(settings)
kill_a_run() {
    rm -f live.prom
    tiertune live spec.toml --out live --textfile live.prom &
    until [ -e live.prom ]; do kill -0 $! && sleep 0.2 || exit; done
    kill -9 $!
    wait $! || true
    [ "$(settings)" != "$found" ]
}

kill_a_run
tiertune restore
[ "$(settings)" = "$found" ]

# This time the next start restores the host.
kill_a_run
tiertune live spec.toml --out live --windows 18 --format json >"$out/result.json"
[ "$(settings)" = "$found" ]
tiertune trials live --format json >"$out/trials.json"
[ "$(cat $group/cgroup.procs)" = "$redis" ]

# Senpai's rule lowers the limit of the same service, and puts it back.
cat >senpai.toml <<SPEC
session = { trials = 1, confirm = 0 }
workload = { cgroup = "service", command = ["sh", "-c", "sleep 1; cat $group/memory.high >limit"] }
backend = { kind = "zswap", preset = "senpai" }
knobs = { senpai_tick.value = 10, senpai_floor.value = 16 }
SPEC
held=$(cat $group/memory.current)
tiertune tune senpai.toml
[ "$(cat limit)" -lt "$held" ]
[ "$(settings)" = "$found" ]
