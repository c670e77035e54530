#!/bin/bash
# Counts the trials that each prior saves, against the peers' runs in results/search. Writes results/prior.
set -euo pipefail
cd "$(dirname "$0")/../.."
benchmarks/search/python.sh benchmarks/search/priors.py "$@"
