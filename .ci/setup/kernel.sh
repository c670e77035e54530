#!/bin/sh
# The programs that the kernel backends' tests run inside the guest. None of them runs on this host.
set -eu
tools=/opt/tiertune-test-tools
DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 install -y --no-install-recommends \
    python3 python3-configobj python3-dbus python3-decorator python3-gi python3-linux-procfs \
    python3-pyudev python3-yaml redis-server strace sudo systemd
mkdir -p $tools
[ -d $tools/damo ] || python3 -m pip install --quiet --no-deps --target $tools/damo damo==3.4.3
# Unpacked and not installed, since its daemon would start to tune this host.
if [ ! -d $tools/tuned ]; then
    download=$(mktemp -d)
    (cd "$download" && apt-get download tuned && dpkg-deb -x tuned_*.deb $tools/tuned)
    rm -r "$download"
fi
