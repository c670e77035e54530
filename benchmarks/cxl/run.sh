#!/bin/sh
# Measures the CXL layer, with a file in DRAM as the device, and writes results/cxl/.
# Usage: benchmarks/cxl/run.sh [migration|channel|session|guest]...
# `guest` needs QEMU; see .ci/setup/guest.sh.
set -eu
cd "$(dirname "$0")/../.."

if [ -z "${TIERTUNE:-}" ]; then
    cargo build --release -p tiertune
    TIERTUNE=$PWD/target/release/tiertune
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir -p results/cxl

migration() {
    python3 benchmarks/cxl/migration.py "$TIERTUNE"
}

channel() {
    cargo run --quiet --release -p tiertune-cxl --example throughput
}

session() {
    "$TIERTUNE" tune configs/cxl.toml --out "$work/session" --format json
}

guest() {
    cargo run --quiet -p tiertune-testbed --example live_migration -- "$TIERTUNE"
}

[ $# -gt 0 ] || set -- migration channel session guest
for benchmark; do
    case $benchmark in
    migration) migration >"$work/migration.csv" ;;
    channel) channel >"$work/channel.csv" ;;
    session) session >"$work/session.json" ;;
    guest) guest >"$work/guest.csv" ;;
    *) echo "there is no benchmark $benchmark; see the top of $0" >&2 && exit 2 ;;
    esac
    cat "$work/$benchmark".*
    mv "$work/$benchmark".* results/cxl/
done
