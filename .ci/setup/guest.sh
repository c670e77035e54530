#!/bin/sh
# What the QEMU test bed needs. Its kernels are fetched on first use.
set -eu
DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
    busybox-static kmod numactl qemu-system-x86 util-linux xz-utils zstd
