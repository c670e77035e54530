#!/bin/sh
# Lints and type-checks the report's scripts and styles. Run `npm ci` here first.
set -eu
cd "$(dirname "$0")"
node_modules/.bin/biome ci --error-on-warnings
node_modules/.bin/tsc

# vendor/ must hold what package-lock.json names.
fresh=$(mktemp -d)
trap 'rm -r "$fresh"' EXIT
./vendor.sh "$fresh"
diff --recursive --brief vendor "$fresh"
