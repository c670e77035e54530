#!/bin/sh
# Tunes Debian's programs in the timed guest, and writes results/guest/. See --help.
# It needs what .ci/setup/guest.sh and .ci/setup/programs.sh install.
set -eu
cd "$(dirname "$0")/../.."
# shellcheck source=binaries.sh
. benchmarks/guest/binaries.sh
python3 benchmarks/guest/run.py "$@"
