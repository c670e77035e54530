#!/bin/bash
# How soon several workers reach one worker's result; see docs/fleet.md. About five minutes.
# $TIERTUNE names a built binary, which must have the `fleet` example beside it.
set -euo pipefail
cd "$(dirname "$0")/../.."
if [ -z "${TIERTUNE:-}" ]; then
    cargo build --release -p tiertune --bins --example fleet
    TIERTUNE=target/release/tiertune
    fleet=target/release/examples/fleet
else
    fleet=$(dirname "$TIERTUNE")/fleet
fi
mkdir -p results/fleet
{
    echo "Native: real sessions on one machine with $(nproc) cores, on a workload that sleeps."
    echo
    "$fleet" measured "$TIERTUNE"
} | tee results/fleet/measured.md
{
    echo "Simulated: the real search against a virtual clock."
    echo
    "$fleet" simulated
} | tee results/fleet/simulated.md
