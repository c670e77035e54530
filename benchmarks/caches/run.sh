#!/bin/sh
# Measures the cache simulator and writes results/caches/.
# Usage: benchmarks/caches/run.sh [speed|sampling]
# Needs Python's venv module, and the public traces in $TIERTUNE_DATA/traces.
set -eu
cd "$(dirname "$0")/../.."

if [ -z "${TIERTUNE:-}" ]; then
    cargo build --release -p tiertune
    TIERTUNE=$PWD/target/release/tiertune
fi
export TIERTUNE
export TIERTUNE_DATA="${TIERTUNE_DATA:-../shared/data}"

work=${XDG_CACHE_HOME:-$HOME/.cache}/tiertune/caches-benchmark
[ -d "$work/venv" ] || python3 -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet --disable-pip-version-check libcachesim==0.3.5 numpy zstandard

mkdir -p results/caches
for benchmark in ${1:-speed sampling}; do
    "$work/venv/bin/python" "benchmarks/caches/$benchmark.py" >"$work/$benchmark.md"
    tee "results/caches/$benchmark.md" <"$work/$benchmark.md"
done
