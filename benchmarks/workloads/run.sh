#!/bin/sh
# Writes what each built-in workload's default profile holds, and what it costs to make.
set -eu
cd "$(dirname "$0")/../.."
table=$(cargo run --quiet -p tiertune-workloads --example profiles)
printf '%s\n' "$table" | tee results/workloads/profiles.csv
