# shellcheck shell=bash
# shellcheck disable=SC2154 # common.sh sets them
every_way_out spec.toml /sys/fs/cgroup/tiertune/memory.max

# DAMON's reclaim starts and stops, beside compressors and pools that must be loaded.
tiertune tune reclaim.toml --format json >/dev/null
tiertune trials reclaim.session --format json >"$out/reclaim.json"
unchanged

# Pages that do not compress, with the pool left to the default.
tiertune tune gups.toml >/dev/null
tiertune trials gups.session --format json >"$out/gups.json"
exports_match_apply --best
