#!/bin/bash
# Times proposals, then compares the search with its peers. Writes results/search.
# Needs the public tables in $TIERTUNE_DATA/measured. The peers' runs are kept: delete one of their
# files in results/search/runs to repeat it.
set -euo pipefail
cd "$(dirname "$0")/../.."
export TIERTUNE_DATA="${TIERTUNE_DATA:-../shared/data}"
cargo run --quiet --release -p tiertune-search --example proposal_time | tee results/search/proposal-time.md
benchmarks/search/python.sh benchmarks/search/compare.py "$@"
