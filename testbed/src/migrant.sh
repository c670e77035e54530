#!/busybox sh
# shellcheck shell=dash
# The only program of the guest that migrates. It keeps files of random bytes on both nodes. Each
# round checks one file on each node against the sum that it had when written, and writes it anew.
set -e
files=16

renew() {
    dd if=/dev/urandom of="$1" bs=1M count=1 status=none
    md5sum "$1" >"$1.sum"
}

/busybox mkdir -p /proc /dev /node0 /node1
/busybox mount -t proc proc /proc
mount -t devtmpfs devtmpfs /dev
for node in 0 1; do
    mount -t tmpfs -o mpol=bind:$node tmpfs /node$node
done

round=0
while :; do
    for file in /node0/$((round % files)) /node1/$((round % files)); do
        [ $round -lt $files ] || md5sum -cs "$file.sum"
        renew "$file"
    done
    round=$((round + 1))
    echo "round $round."
done
