#!/bin/sh
# Times Z-Method beside its authors' library, and every method as a command. Writes results/knees/.
# Usage: benchmarks/knees/run.sh
# Needs Python's venv module, GNU time and the public curves in $TIERTUNE_DATA/curves.
# $TIERTUNE, if set, has the example time_z_method beside it.
set -eu
cd "$(dirname "$0")/../.."

if [ -z "${TIERTUNE:-}" ]; then
    cargo build --release --bin tiertune --example time_z_method
    TIERTUNE=$PWD/target/release/tiertune
    TIME_Z_METHOD=$PWD/target/release/examples/time_z_method
else
    TIME_Z_METHOD=$(dirname "$TIERTUNE")/time_z_method
fi
export TIERTUNE TIME_Z_METHOD TIERTUNE_DATA="${TIERTUNE_DATA:-../shared/data}"

venv=${XDG_CACHE_HOME:-$HOME/.cache}/tiertune/knees-benchmark
[ -d "$venv" ] || python3 -m venv "$venv"
"$venv/bin/pip" install --quiet --disable-pip-version-check kneeliverse==1.0.1

report=$("$venv/bin/python" benchmarks/knees/speed.py)
mkdir -p results/knees
printf '%s\n' "$report" | tee results/knees/speed.md
