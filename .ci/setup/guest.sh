#!/bin/sh
# What the QEMU test bed needs. Its kernel is fetched on first use.
set -eu
DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
    busybox-static kmod qemu-system-x86 util-linux xz-utils zstd
