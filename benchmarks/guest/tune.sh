#!/bin/bash
# Runs in the guest: tunes the program $1 by spec.toml, going on with the shared folder's session.
set -eu
out=$PWD
# shellcheck source=prepare.sh
. "$(dirname "$0")/prepare.sh"

[ ! -d "$out/session" ] || cp -r "$out/session" .
tiertune tune spec.toml --out session
tiertune tune spec.toml --out session --format json >"$out/verdict.json"
cp -r session "$out"
