#!/bin/bash
# Runs in the guest: a session for each spec in this folder, with its verdict and trials as JSON.
set -eu
here=$(dirname "$0") out=$PWD
cp ./*.toml "$here/../../configs/redis.sh" /tmp
cd /tmp

if [ -e /sys/devices/system/node/node1 ]; then
    # Shrinks the kernel's reserves, which would be as large as these fast tiers and vary from run to run.
    echo 1024 >/proc/sys/vm/min_free_kbytes
    echo 0 >/proc/sys/vm/watermark_boost_factor
    echo 100000 >/proc/sys/vm/percpu_pagelist_high_fraction
    echo 1 >/proc/sys/vm/lowmem_reserve_ratio
    # Programs in /tmp end up on node 1. As page cache they would fill part of the fast tier.
    mkdir programs
    ldd "$(command -v tiertune)" | awk '$2 == "=>" { print $3 }' | xargs cp -t programs "$(command -v tiertune)"
    export PATH=/tmp/programs:$PATH LD_LIBRARY_PATH=/tmp/programs
    hash -r
    # Empties node 0 of what booting left there. Demoting it would enlarge the first trial's fast tier.
    echo 1 >/sys/kernel/mm/numa/demotion_enabled
    echo 512M >/sys/fs/cgroup/memory.reclaim 2>/dev/null || true
    echo 0 >/sys/kernel/mm/numa/demotion_enabled
fi
echo 0 >/proc/sys/kernel/numa_balancing
if grep -qE '"(hmsdk|agent)"' ./*.toml; then
    "$here/waker.sh" &
fi
# Otherwise the first trial alone would be charged for Redis's program files.
if grep -q redis.sh ./*.toml; then
    ./redis.sh 10 10 >/dev/null 2>&1
fi

for spec in *.toml; do
    name=${spec%.toml}
    tiertune tune "$spec" --format json >"$out/$name.verdict"
    tiertune trials "$name.session" --format json >"$out/$name.trials"
    cp -r "$name.session" "$out"
done
