#!/bin/sh
# Measures the probes and the agent, and writes results/probes/.
# Usage: benchmarks/probes/run.sh [accuracy|overhead|guest-overhead|agent]
# All but `overhead` need the QEMU guest (.ci/setup/guest.sh).
set -eu
cd "$(dirname "$0")/../.."
[ -n "${TIERTUNE-}" ] || cargo build --quiet --release --package tiertune
[ -n "${TESTBED-}" ] || cargo build --quiet --package tiertune-testbed
TIERTUNE=$(realpath "${TIERTUNE:-target/release/tiertune}")
TESTBED=$(realpath "${TESTBED:-target/debug/tiertune-testbed}")
export TIERTUNE TESTBED

draft=$(mktemp)
trap 'rm -f "$draft"' EXIT
mkdir -p results/probes
for benchmark in ${1:-accuracy overhead guest-overhead agent}; do
    if [ "$benchmark" = accuracy ]; then
        log=$(cargo test --package tiertune --test probes accuracy -- --ignored --nocapture)
        echo "$log" | grep '^|'
    else
        python3 benchmarks/probes/measure.py "$benchmark"
    fi >"$draft"
    tee "results/probes/$benchmark.md" <"$draft"
done
