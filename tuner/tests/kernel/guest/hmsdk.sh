# shellcheck shell=bash
# shellcheck disable=SC2154 # common.sh sets them

# DAMON clears accessed bits without flushing the TLB, and QEMU's large software TLB then hides
# every later access. Each switch to this process flushes it.
(
    exec {never}<> <(:)
    while :; do read -rt 0.005 -u "$never" || true; done
) &
waker=$!
every_way_out spec.toml "$kdamonds/1/state"
# It slows the guest down, and nothing below needs pages to move.
kill $waker

mount -t tracefs tracefs /sys/kernel/tracing
damo() { PYTHONPATH=$tools/damo /usr/bin/python3 "$tools/damo/bin/damo" "$@"; }
tiertune apply s --best >/dev/null
settings "$kdamonds" >by_apply
tiertune restore >/dev/null

tiertune export s --best --as damo >damo.json
echo +memory >/sys/fs/cgroup/cgroup.subtree_control
mkdir /sys/fs/cgroup/tiertune
stat=/sys/module/damon_stat/parameters/enabled
stat_was=$(cat $stat 2>/dev/null) && echo N >$stat
damo start damo.json
settings "$kdamonds" | tee "$out/by_damo" | diff by_apply - >&2

# These kdamonds are damo's, however much they look like tiertune's.
pid=$(cat "$kdamonds/0/pid")
fails 1 "kdamond 0 (running as pid $pid, paddr, action migrate_cold" tiertune tune spec.toml
fails 1 'DAMON is in use' tiertune apply s --best
tiertune restore
[ "$(cat "$kdamonds/0/pid")" = "$pid" ]
damo stop
fails 1 'set up but stopped' tiertune apply s --best
echo 0 >"$kdamonds/nr_kdamonds"
[ -z "$stat_was" ] || echo "$stat_was" >$stat
rmdir /sys/fs/cgroup/tiertune
echo -memory >/sys/fs/cgroup/cgroup.subtree_control
unchanged

# A session on top of `apply` hands the applied kdamonds back.
tiertune apply s --best >/dev/null
tiertune tune spec.toml --trials 1 --out on_top >/dev/null
settings "$kdamonds" | diff by_apply - >&2
tiertune restore >/dev/null
unchanged

exports_match_apply --best
