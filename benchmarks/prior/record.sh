#!/bin/bash
# Runs in the guest: records COMMAND... as a session would, into the shared folder's NAME.trace.
# Usage: record.sh NAME EXECUTABLE COMMAND...
set -eu
out=$PWD
name=$1
# shellcheck source=../guest/prepare.sh
. "$(dirname "$0")/../guest/prepare.sh" "$2"
shift 2

tiertune record --quiet -o trace --probe damon --interval 200ms -- "$@" >/dev/null
cp trace "$out/$name.trace"
