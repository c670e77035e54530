# shellcheck shell=sh
# Sourced in the checkout: builds $TIERTUNE and $TESTBED, unless they are given.
[ -n "${TIERTUNE-}" ] || cargo build --quiet --release --package tiertune
[ -n "${TESTBED-}" ] || cargo build --quiet --package tiertune-testbed
TIERTUNE=$(realpath "${TIERTUNE:-target/release/tiertune}")
TESTBED=$(realpath "${TESTBED:-target/debug/tiertune-testbed}")
export TIERTUNE TESTBED
