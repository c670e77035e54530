#!/bin/sh
# Builds a small guest kernel with idle page tracking, which Debian's kernel lacks.
# Usage: benchmarks/probes/idle-kernel.sh IMAGE
# Needs Debian's bc, bison, flex and libelf-dev, and about five minutes of one core.
set -eu
image=$(realpath -m "$1")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

apt-get download -qq linux-source-6.12
dpkg-deb --fsys-tarfile ./*.deb | tar -xO ./usr/src/linux-source-6.12.tar.xz |
    tar -xJ --strip-components=1 --exclude='drivers/gpu/drm/amd/include'
make -s tinyconfig
for option in 64BIT PRINTK TTY SERIAL_8250 SERIAL_8250_CONSOLE KERNEL_GZIP BLK_DEV_INITRD \
    BINFMT_ELF BINFMT_SCRIPT MULTIUSER FUTEX EPOLL EVENTFD POSIX_TIMERS HIGH_RES_TIMERS \
    FILE_LOCKING ADVISE_SYSCALLS SHMEM TMPFS TMPFS_XATTR PROC_FS PROC_SYSCTL SYSFS DEBUG_FS \
    DEVTMPFS UNIX98_PTYS CGROUPS OVERLAY_FS PCI VIRTIO_MENU VIRTIO_PCI NET UNIX NET_9P \
    NET_9P_VIRTIO NETWORK_FILESYSTEMS 9P_FS TRANSPARENT_HUGEPAGE PROC_PAGE_MONITOR \
    IDLE_PAGE_TRACKING; do
    scripts/config --enable "$option"
done
scripts/config --disable KERNEL_XZ --disable VT --disable ETHTOOL_NETLINK --disable WIRELESS
make -s olddefconfig
make -s -j"${JOBS:-$(nproc)}" bzImage
cp arch/x86/boot/bzImage "$image"
