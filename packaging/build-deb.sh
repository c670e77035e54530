#!/bin/bash
# Builds the Debian package, with man pages and shell completions, and prints its path.
# Usage: packaging/build-deb.sh [OUTPUT_DIR]     $TIERTUNE packs that binary instead of building one.
set -euo pipefail
umask 022
repo=$(realpath "$(dirname "$0")/..")
out=$(realpath -m "${1:-$repo/target/debian}")
binary=${TIERTUNE:-$repo/target/release/tiertune}
if [ -z "${TIERTUNE:-}" ]; then
    cargo build --release --locked --manifest-path "$repo/Cargo.toml" --target-dir "$repo/target" -p tiertune
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root
share=$root/usr/share
install -D -s "$binary" "$root/usr/bin/tiertune"
install -D -m 644 -t "$root/lib/systemd/system" "$repo/packaging/tiertune-live@.service"

"$binary" man "$share/man/man1"
gzip -9n "$share"/man/man1/*
complete() {
    mkdir -p "$(dirname "$share/$2")"
    "$binary" completions "$1" >"$share/$2"
}
complete bash bash-completion/completions/tiertune
complete zsh zsh/vendor-completions/_tiertune
complete fish fish/vendor_completions.d/tiertune.fish

doc=$share/doc/tiertune
mkdir -p "$doc"
cp -r "$repo"/{README.md,docs,configs} "$doc"
{
    echo "tiertune is licensed under MIT or Apache-2.0 (/usr/share/common-licenses/Apache-2.0), at your option."
    echo
    cat "$repo/LICENSE-MIT"
    printf '\nIt embeds these JavaScript packages for its reports:\n\n'
    cat "$repo/tuner/web/vendor/LICENSES.txt"
} >"$doc/copyright"
chmod -R u=rwX,go=rX "$root"

# dpkg-shlibdeps will only run beside a source package's control file.
mkdir "$work/debian" "$root/DEBIAN"
touch "$work/debian/control"
depends=$(cd "$work" && dpkg-shlibdeps -O "$root/usr/bin/tiertune" 2>/dev/null)
version=$("$binary" --version | cut -d' ' -f2)
architecture=$(dpkg --print-architecture)
cat >"$root/DEBIAN/control" <<CONTROL
Package: tiertune
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-The tiertune developers}${DEBEMAIL:+ <$DEBEMAIL>}
Installed-Size: $(du -sk "$root/usr" | cut -f1)
Depends: ${depends#shlibs:Depends=}
Section: admin
Priority: optional
Description: tuner for Linux memory-tiering systems
 Finds the best settings of a memory-tiering system for one workload on one
 machine, in few real runs, and puts the host back as it was.
CONTROL

mkdir -p "$out"
package=$out/tiertune_${version}_$architecture.deb
dpkg-deb --root-owner-group --build "$root" "$package" >/dev/null
echo "$package"
