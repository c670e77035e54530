#!/bin/bash
# Runs in the guest: the least DRAM for redis.toml, whether that holds, and a sweep to compare with.
set -eu
out=$PWD
# shellcheck source=prepare.sh
. "$(dirname "$0")/prepare.sh"

exec > >(tee "$out/size.txt")
tiertune size redis.toml --out session
cp -r session "$out"
printf '\nrecheck:\n'
tiertune recheck redis.toml session --pairs 5 || echo "exit status $?"

# Each MiB, with the knobs that were found.
{
    sed 's/^session.*/session = { trials = 12, confirm = 0 }\nsearch.strategy = "grid"/; /^subject_to/d' redis.toml
    printf '[knobs]\nfast_size = { choices = [%s, 56], default = 56 }\n' "$(seq -s, 3 13)"
    tiertune export session | sed -En '/^fast_size|^watermark/d; s/^(\w+) = /\1.value = /p'
} >sweep.toml
tiertune tune sweep.toml --out sweep >/dev/null
printf '\nA sweep with those knobs:\n'
tiertune trials sweep --format csv | awk -F, '
    NR == 1 { for (at = 1; at <= NF; at++) column[$at] = at }
    { print $column["fast_size"], $column["p99"] }' | sort -n
