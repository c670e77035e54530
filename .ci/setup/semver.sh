#!/bin/sh
# cargo-semver-checks, for .ci/semver.sh. Optimising it would take longer than it saves.
set -eu
CARGO_PROFILE_DEV_DEBUG=false cargo install --quiet --locked --debug --root /opt/tiertune-test-tools \
    --config 'profile.dev.package."*".opt-level=0' \
    cargo-semver-checks@0.51.0
