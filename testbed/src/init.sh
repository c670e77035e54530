#!/busybox sh
# shellcheck shell=dash
# The guest's first process: builds a root from the host's files, runs the job, reports its status.
set -e
export HOME=/root LANG=C.UTF-8
export PATH=/run/testbed/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin

nine_p=trans=virtio,version=9p2000.L,msize=512000,noxattr,access=client
job=/run/testbed/job

# Writes to the root land in the guest's memory. QEMU refuses any to the host's files.
build_root() {
    /busybox mkdir -p /proc /lower /memory /new
    /busybox mount -t proc proc /proc
    for module in /*.ko; do
        [ ! -e "$module" ] || insmod "$module"
    done
    mount -t 9p -o "$nine_p,ro,cache=loose" host /lower
    mount -t tmpfs tmpfs /memory
    mkdir -m 755 /memory/upper /memory/work
    mount -t overlay -o lowerdir=/lower,upperdir=/memory/upper,workdir=/memory/work overlay /new

    cd /new
    mount -t proc proc proc
    mount -t sysfs sysfs sys
    mount -t debugfs debugfs sys/kernel/debug
    mount -t cgroup2 cgroup2 sys/fs/cgroup
    mount -t devtmpfs devtmpfs dev
    # The test bed's own files would fill a small node 0.
    [ ! -e sys/devices/system/node/node1 ] || away=,mpol=prefer:1
    mount -t tmpfs -o "mode=755${away-}" tmpfs run
    mount -t tmpfs tmpfs tmp
    mkdir -p host dev/shm dev/pts ".$job" run/testbed/boot lib/modules
    mount -t tmpfs tmpfs dev/shm
    mount -t devpts devpts dev/pts
    mount --move /lower host
    mount -t 9p -o "$nine_p" job ".$job"
    cp /busybox /init run/testbed/boot
}

prepare() {
    ln -s /proc/self/fd /dev/fd
    ln -s fd/0 /dev/stdin
    ln -s fd/1 /dev/stdout
    ln -s fd/2 /dev/stderr
    hostname testbed
    ip link set lo up
    mount --bind "/host$(cat $job/modules)" /lib/modules
    cp -r $job/bin $job/script /run/testbed
    if [ -e $job/swap ]; then
        /sbin/modprobe virtio_blk
        mkswap /dev/vda >/dev/null
        swapon /dev/vda
    fi
    cd /tmp
    if [ -e $job/share ]; then
        share=$(cat $job/share)
        mkdir -p "$share"
        mount -t 9p -o "$nine_p" share "$share"
        cd "$share"
    fi
}

check_latency() {
    cp $job/chase /run/testbed
    while read -r node asked; do
        [ -e "/sys/devices/system/node/node$node" ] || continue
        if ! measured=$(/usr/bin/numactl --membind="$node" /run/testbed/chase "$asked" 2>&1); then
            echo "node $node has $measured" >$job/wrong-latency
            poweroff -f
        fi
        echo "node $node has $measured" >>/run/testbed/latency
    done <$job/latency
    rm /run/testbed/chase
}

run_job() {
    set +e
    # Pipes, since `> /dev/stderr` would empty a plain file.
    mkfifo -m 666 /run/testbed/stdout /run/testbed/stderr
    cat /run/testbed/stdout >>$job/stdout &
    stdout_reader=$!
    cat /run/testbed/stderr >>$job/stderr &
    stderr_reader=$!
    setsid /bin/bash -e /run/testbed/script </dev/null >/run/testbed/stdout 2>/run/testbed/stderr
    status=$?

    # What the script left running would hold the pipes open, and may still be forking.
    while [ -e /proc/$stdout_reader ] || [ -e /proc/$stderr_reader ]; do
        for process in /proc/[0-9]*; do
            case ${process#/proc/} in
            1 | "$stdout_reader" | "$stderr_reader") ;;
            *) [ ! -e "$process/exe" ] || kill -KILL "${process#/proc/}" 2>/dev/null ;;
            esac
        done
        usleep 10000
    done
    echo $status >$job/status
    poweroff -f
}

if [ "${1-}" = in-new-root ]; then
    prepare
    [ ! -e $job/latency ] || check_latency
    run_job
else
    build_root
    exec switch_root /new /run/testbed/boot/busybox sh /run/testbed/boot/init in-new-root
fi
