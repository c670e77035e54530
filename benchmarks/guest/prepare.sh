# shellcheck shell=bash
# Sourced in the guest, with the shared folder as $out: readies the host and the program $1.
: "${out:?}"

# The guest starts out balancing between its nodes, which a host with one socket does not need.
echo 0 >/proc/sys/kernel/numa_balancing
# Sets the DMA zone aside. On a real node it is too small to matter.
echo 1 >/proc/sys/vm/lowmem_reserve_ratio

# /run lies on the slow node, and so does what is read here: no trial waits for the host's files.
mkdir /run/work
cd /run/work || exit
cp "/host${out%/*}"/inputs/* "$out"/*.toml .
for program in perl "$1"; do
    program=$(command -v "$program")
    ldd "$program" | grep -o '/[^ ]*' | xargs numactl --membind=1 cat "$program" >/dev/null
done
