#!/bin/sh
# Writes what a simulated run costs, and how far following a few pages is from following all.
set -eu
cd "$(dirname "$0")/../.."
mkdir -p results/model
for table in cost reduction; do
    rows=$(cargo run --quiet --release -p tiertune-backends --example model -- "$table")
    printf '%s\n' "$rows" | tee "results/model/$table.csv"
done
