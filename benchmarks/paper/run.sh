#!/bin/sh
# Repeats the experiments of Kanellis et al., "From Good to Great", in simulation, and writes
# results/paper/. See --help.
set -eu
cd "$(dirname "$0")/../.."
[ -n "${TIERTUNE-}" ] || cargo build --quiet --release --package tiertune
TIERTUNE=$(realpath "${TIERTUNE:-target/release/tiertune}")
export TIERTUNE
exec python3 benchmarks/paper/run.py "$@"
