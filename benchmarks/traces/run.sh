#!/bin/sh
# Measures reading speed by format, and time and memory by trace length. Writes results/traces/.
# Usage: benchmarks/traces/run.sh
# Needs Python's venv module and GNU time. $TIERTUNE, if set, has the example read_trace beside it.
set -eu
cd "$(dirname "$0")/../.."

if [ -z "${TIERTUNE:-}" ]; then
    cargo build --release --bin tiertune --example read_trace
    export TIERTUNE="$PWD/target/release/tiertune" READ_TRACE="$PWD/target/release/examples/read_trace"
else
    READ_TRACE=$(dirname "$TIERTUNE")/read_trace
    export TIERTUNE READ_TRACE
fi

venv=${XDG_CACHE_HOME:-$HOME/.cache}/tiertune/traces-benchmark
[ -d "$venv" ] || python3 -m venv "$venv"
"$venv/bin/pip" install --quiet --disable-pip-version-check numpy zstandard

report=$("$venv/bin/python" benchmarks/traces/reading.py)
mkdir -p results/traces
printf '%s\n' "$report" | tee results/traces/reading.md
