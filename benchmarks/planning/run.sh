#!/bin/sh
# Measures how well knees pick tier sizes and seed a search, and writes results/planning/.
# Usage: benchmarks/planning/run.sh [sizes|seeding]
# Needs the public traces in $TIERTUNE_DATA/traces.
set -eu
cd "$(dirname "$0")/../.."
cargo run --quiet --release -p tiertune-simulator --example plan_benchmark -- "$@"
