#!/bin/sh
# Copies the charting libraries and their licences from node_modules into vendor/, or into the
# folder given. The copies are committed, so that building tiertune needs no Node.
set -eu
export LC_ALL=C
cd "$(dirname "$0")"
out=$(realpath "${1:-vendor}")
cd node_modules
cp d3/dist/d3.min.js @observablehq/plot/dist/plot.umd.min.js "$out"
# The two bundles, each followed by the packages inside it.
for package in d3 d3-* delaunator internmap robust-predicates \
    @observablehq/plot binary-search-bounds interval-tree-1d isoformat; do
    printf '== %s ==\n\n%s\n\n' "$package" "$(cat "$package/LICENSE")"
done >"$out/LICENSES.txt"
