#!/bin/sh
# Runs each fuzz target for $1 seconds (180 by default). Needs `cargo install cargo-fuzz`.
set -eu
seconds=${1:-180}

# fuzz TARGET OPTION...: it uses no sanitizer, so stable Rust will do. Inputs may be long from the
# start, since it takes some hundred calls to fragment a heap.
fuzz() {
    cargo fuzz run --fuzz-dir fuzz/.package --sanitizer none --release "$@" -- \
        -max_total_time="$seconds" -timeout=10 -len_control=0 -max_len=2048 -print_final_stats=1
}

# The firmware heap as it ships: without its run-time checks, and so through its fast path.
for target in global global_align_8; do
    fuzz $target --no-default-features
done
# Debug assertions verify every access that has no bounds check.
for target in $(cargo fuzz list --fuzz-dir fuzz/.package); do
    fuzz "$target" --debug-assertions
done
