#!/bin/bash
# Runs in a guest booted with memmap=128M!1G, and turns that memory into a real DAX device.
set -euo pipefail

modprobe -a nd_e820 dax_pmem device_dax
nd=/sys/bus/nd/devices/dax0.0
cat /proc/sys/kernel/random/uuid >$nd/uuid
echo pmem >$nd/mode
echo $((2 << 20)) >$nd/align
echo namespace0.0 >$nd/namespace
echo dax0.0 >/sys/bus/nd/drivers/dax_pmem/bind
device=/dev/dax0.0
until [ -c $device ]; do sleep 0.1; done

refused() {
    local words=$1 status=0
    shift
    tiertune cxl "$@" 2>refusal || status=$?
    cat refusal >&2
    [ $status = 2 ]
    grep -q "$words" refusal
}

# The kernel keeps 4 MiB for itself, and `stat` reports a size of zero.
refused 'it has 124 MiB' send $device --offset 1G
refused 'alignment, 2 MiB' send $device --offset 4K
refused 'alignment, 2 MiB' migrate $device --size 16M --chunk-size 1M

patient=(--timeout 3m --wait 3m)
head -c 6M /dev/urandom >input
tiertune cxl send $device --offset 118M "${patient[@]}" <input &
tiertune cxl receive $device --offset 118M "${patient[@]}" | cmp - input
wait $!

for method in single-copy pre-copy; do
    tiertune cxl migrate $device --length 32M "${patient[@]}" --method $method --size 16M \
        --shared-share 0.25 --write-rate 1000 --format csv
done
refused 'holds a tiertune region' send $device
