#!/bin/bash
# Installs tiertune with cargo and as a Debian package, and tunes with each from an empty folder.
# Both go below a temporary folder, so the machine's own packages stay as they are.
set -euo pipefail
repo=$(realpath "$(dirname "$0")/..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

tunes() (
    program=$1/tiertune
    cd "$(mktemp -d -p "$work")"
    tiertune() { env -i "$program" "$@"; }
    tiertune init >/dev/null
    tiertune tune tiertune.toml --trials 5 --out session --format json | grep -E '"trials": ?5'
    tiertune report session -o report.html
    test -s report.html
)

cargo install --locked --path "$repo/tuner" --root "$work/cargo"
tunes "$work/cargo/bin"

package=$(TIERTUNE=$work/cargo/bin/tiertune "$repo/packaging/build-deb.sh" "$work")
# The copy of the package database lets dpkg check the dependencies.
mkdir -p "$work"/root/var/lib/dpkg/{info,updates}
cp /var/lib/dpkg/status "$work/root/var/lib/dpkg"
PATH=$PATH:/usr/sbin:/sbin dpkg --root "$work/root" --log "$work/dpkg.log" --force-not-root \
    --path-include '*' --install "$package" 2>"$work/dpkg.err" || { cat "$work/dpkg.err"; exit 1; }
tunes "$work/root/usr/bin"
TIERTUNE=$work/root/usr/bin/tiertune cargo test --manifest-path "$repo/Cargo.toml" --workspace \
    --test sessions -- --ignored manual::guides
test -s "$work/root/lib/systemd/system/tiertune-live@.service"
zgrep -q dry "$work/root/usr/share/man/man1/tiertune-tune.1.gz"
# shellcheck disable=SC1091
source "$work/root/usr/share/bash-completion/completions/tiertune"
complete -p tiertune
