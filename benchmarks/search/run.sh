#!/bin/bash
# Times proposals, then compares the searches with their peers. Writes results/search.
# The peers' runs are kept; delete results/search/runs to repeat those too.
set -euo pipefail
cd "$(dirname "$0")/../.."
mkdir -p results/search
cargo run --quiet --release -p tiertune-search --example proposal_time | tee results/search/proposal-time.md
benchmarks/search/python.sh benchmarks/search/compare.py "$@"
