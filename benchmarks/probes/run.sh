#!/bin/sh
# Measures the probes and the agent, and writes results/probes/.
# Usage: benchmarks/probes/run.sh [accuracy|overhead|guest-overhead|agent|prior]
# All but `overhead` need the QEMU guest; see .ci/setup/guest.sh.
set -eu
cd "$(dirname "$0")/../.."

if [ -z "${TIERTUNE:-}" ]; then
    cargo build --release -p tiertune
    TIERTUNE=$PWD/target/release/tiertune
fi
cargo build --quiet -p tiertune-testbed
export TIERTUNE TESTBED="$PWD/target/debug/tiertune-testbed" PYTHONDONTWRITEBYTECODE=1

draft=$(mktemp)
trap 'rm -f "$draft"' EXIT
mkdir -p results/probes
for benchmark in ${1:-accuracy overhead guest-overhead agent prior}; do
    case $benchmark in
    accuracy) cargo test --quiet -p tiertune --test record -- --ignored --nocapture | grep '^|' ;;
    overhead | guest-overhead) python3 benchmarks/probes/overhead.py "$benchmark" ;;
    *) python3 benchmarks/probes/agent.py "$benchmark" ;;
    esac >"$draft"
    tee "results/probes/$benchmark.md" <"$draft"
done
