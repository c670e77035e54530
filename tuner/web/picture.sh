#!/bin/sh
# Redraws docs/report.png from the README's first command. Needs what .ci/setup/browser.sh installs.
# $TIERTUNE, if set, is the program to use.
set -eu
repo=$(cd "$(dirname "$0")/../.." && pwd)
if [ -z "${TIERTUNE:-}" ]; then
    cargo build --release --manifest-path "$repo/Cargo.toml" -p tiertune
    TIERTUNE=$repo/target/release/tiertune
fi
work=$(mktemp -d)
trap 'rm -r "$work"' EXIT
cd "$work"
"$TIERTUNE" tune "$repo/configs/gups.toml" --out gups.session
"$TIERTUNE" report gups.session -o report.html
node "$repo/tuner/web/screenshot.js" report.html "$repo/docs/report.png" 1280 800
