#!/bin/sh
# Tunes backends on the real kernel of the QEMU guest, and writes results/guest/. See --help.
set -eu
cd "$(dirname "$0")/../.."
[ -n "${TIERTUNE-}" ] || cargo build --quiet --release --package tiertune --bins --example predict
[ -n "${TESTBED-}" ] || cargo build --quiet --package tiertune-testbed
TIERTUNE=$(realpath "${TIERTUNE:-target/release/tiertune}")
TESTBED=$(realpath "${TESTBED:-target/debug/tiertune-testbed}")
PREDICT=${PREDICT:-$(dirname "$TIERTUNE")/examples/predict}
SCRATCH=$(mktemp -d)
trap 'rm -r "$SCRATCH"' EXIT
export TIERTUNE TESTBED PREDICT SCRATCH
python3 benchmarks/guest/run.py "$@"
