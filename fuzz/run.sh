#!/bin/sh
# Fuzzes each parser of users' files, starting from the project's own samples.
# Usage: fuzz/run.sh [SECONDS_EACH [TARGET...]]
# Needs `cargo install cargo-fuzz`. The parsers are safe Rust, so no sanitizer and no nightly.
set -eu
cd "$(dirname "$0")/.."
seconds=${1:-60}
if [ $# -gt 1 ]; then shift; else set -- trace recording curve spec plan damo value; fi

cp Cargo.lock fuzz/
for target; do
    case $target in
    trace | recording) seeds=traces/tests/fixtures ;;
    spec | plan) seeds=configs ;;
    *) seeds=fuzz/seeds/$target ;;
    esac
    mkdir -p "fuzz/corpus/$target"
    cargo fuzz run --sanitizer none "$target" "fuzz/corpus/$target" "$seeds" -- \
        -max_total_time="$seconds" -max_len=4096 -timeout=20 -rss_limit_mb=1024 \
        -dict=fuzz/words.dict -print_final_stats=1
done
