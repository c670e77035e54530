#!/bin/sh
# Benchmarks live tuning, and writes results/live/.
#   run.sh simulated          the controller on simulated services, and over 100,000 windows
#   run.sh [LOAD[:ROW,ROW]]   the table in the timed guest; see run.py
set -eu
cd "$(dirname "$0")/../.."
mkdir -p results/live
if [ "${1-}" = simulated ]; then
    session=$(mktemp -d -p /dev/shm)
    trap 'rm -rf "$session"' EXIT
    live() { cargo run --quiet --release --package tiertune --example live -- "$@"; }
    live target >results/live/simulated.csv
    live endurance "$session" >results/live/endurance.csv
    exit
fi
# shellcheck source=../guest/binaries.sh
. benchmarks/guest/binaries.sh
python3 benchmarks/live/run.py "$@"
