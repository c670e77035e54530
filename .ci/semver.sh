#!/bin/bash
# Fails if a program written against a crate's released items would no longer compile.
set -euo pipefail
cd "$(dirname "$0")/.."
release=d74910fd56a98c9288b8131b94968e1d2a0f41ca
work=$PWD/target/semver

# One target folder serves both trees and all crates; left alone, the tool would build each apart.
describe() (
    cd "$1"
    RUSTC_BOOTSTRAP=1 \
        RUSTDOCFLAGS='-Z unstable-options --output-format json --document-private-items --document-hidden-items --cap-lints allow' \
        cargo doc --quiet --locked --workspace --lib --no-deps --target-dir "$work/build"
    rm -rf "${work:?}/$2"
    mv "$work/build/doc" "$work/$2"
)

if [ ! -d "$work/released" ]; then
    mkdir -p "$work/source"
    git archive $release | tar -x -C "$work/source"
    describe "$work/source" released
fi
# Cargo takes the two trees' crates for the same ones, and would go by the files' dates.
rm -rf "$work"/build/debug/.fingerprint/tiertune-*
describe . current

status=0
for released in "$work"/released/*.json; do
    /opt/tiertune-test-tools/bin/cargo-semver-checks semver-checks --release-type minor \
        --baseline-rustdoc "$released" --current-rustdoc "$work/current/${released##*/}" || status=1
done
exit $status
