#!/bin/sh
# Measures the prior, and writes results/prior/.
# Usage: benchmarks/prior/run.sh [model|knees]
# `model` needs what benchmarks/guest/run.sh does.
set -eu
cd "$(dirname "$0")/../.."
cargo build --quiet --release --package tiertune --example predict --example knees
# shellcheck source=../guest/binaries.sh
. benchmarks/guest/binaries.sh
export PREDICT="$PWD/target/release/examples/predict"

mkdir -p results/prior
for benchmark in ${1:-model knees}; do
    if [ "$benchmark" = model ]; then
        table=$(python3 benchmarks/prior/model.py)
    else
        table=$(target/release/examples/knees)
    fi
    echo "$table" | tee "results/prior/$benchmark.md"
done
