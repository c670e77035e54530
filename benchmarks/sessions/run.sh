#!/bin/bash
# Time and memory at the usual session size and at ten times that.
# It needs GNU time. $TIERTUNE names a built binary.
set -euo pipefail
cd "$(dirname "$0")/../.."
if [ -z "${TIERTUNE:-}" ]; then
    cargo build --release -p tiertune
    TIERTUNE=target/release/tiertune
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

row() {
    /usr/bin/time -o "$work/time" -f '%U %S %M' "$TIERTUNE" "$@" >/dev/null 2>&1
    awk -v start="| $trials | $1 |" '{ printf "%s %.2f | %.0f |\n", start, $1 + $2, $3 / 1024 }' "$work/time"
}

mkdir -p results/sessions
{
    echo "Native, on configs/gups.toml, whose trials are simulated."
    echo
    echo "| Trials | Command | CPU seconds | Peak MiB |"
    echo "|--:|---|--:|--:|"
    for trials in 100 1000; do
        session=$work/$trials
        row tune configs/gups.toml --trials "$trials" --out "$session"
        row trials "$session"
        row importance "$session"
        row report "$session" -o "$work/report.html"
        echo "| $trials | (size of the folder) | | $(du -sk "$session" | awk '{ printf "%.1f", $1 / 1024 }') |"
    done
} | tee results/sessions/size.md
