# shellcheck shell=bash
# shellcheck disable=SC2154 # common.sh sets them

# Tiering, huge pages, a sysctl and a program's flag in one session, which is killed on its way.
hang_in_trial together.toml --out s
kill -KILL "$session"
wait "$session" || true
changed
tiertune tune together.toml --out s >/dev/null
unchanged
tiertune trials s --format json >"$out/together.json"

for spec in refused one_of goals spread; do
    tiertune tune $spec.toml >/dev/null
    tiertune trials $spec.session --format json >"$out/$spec.json"
    unchanged
done

# A process that runs already is limited, and gets its cgroup's own limit and its pages back.
echo +memory >/sys/fs/cgroup/cgroup.subtree_control
mkdir /sys/fs/cgroup/db
echo 1G >/sys/fs/cgroup/db/memory.high
(echo 0 >/sys/fs/cgroup/db/cgroup.procs && exec perl -e '$x = "a" x 24e6; open F, ">up"; sleep') &
db=$!
until [ -e up ]; do sleep 0.1; done
fast_mib() { awk '$1 == "anon" { print int(substr($2, 4) / 2^20) }' /sys/fs/cgroup/db/memory.numa_stat; }
export -f fast_mib
had=$(fast_mib)
for spec in running_linux running_zswap; do
    tiertune tune $spec.toml >/dev/null
    tiertune trials $spec.session --format json >"$out/$spec.json"
    [ "$(cat /sys/fs/cgroup/db/{memory.high,cgroup.procs})" = "1073741824"$'\n'$db ]
    # With demotion off, the full tier may swap a few MiB out, which do not come back.
    [ $spec = running_zswap ] || [ "$(fast_mib)" -ge $((had - 6)) ]
done
kill $db
wait $db || true
rmdir /sys/fs/cgroup/db
echo -memory >/sys/fs/cgroup/cgroup.subtree_control
unchanged

exports_match_apply --best
