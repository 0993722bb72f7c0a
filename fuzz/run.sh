#!/bin/sh
# Runs each fuzz target for $1 seconds (180 by default). Needs `cargo install cargo-fuzz`.
set -eu
for target in $(cargo fuzz list --fuzz-dir fuzz/.package); do
    # No sanitizer, so stable Rust will do: debug assertions check every unchecked access.
    cargo fuzz run --fuzz-dir fuzz/.package --sanitizer none --release --debug-assertions "$target" -- \
        -max_total_time="${1:-180}" -timeout=10 -print_final_stats=1
done
