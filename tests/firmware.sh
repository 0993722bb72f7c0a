#!/bin/sh
# GlobalHeap on a Cortex-M. It needs QEMU and a cross compiler, so `make test-mcu` runs it apart.
# Usage, from the top folder: tests/firmware.sh MEMMAPMGR
. firmware/tools.sh
. tests/harness.sh

# overrun PROFILE N ALIGN CAPACITY: the firmware overruns the region $packet, which has CAPACITY
# bytes. Both the firmware and --check must name that region.
overrun() {
    image=$(HEAP_SIZE=$2 HEAP_ALIGN=$3 example "$1" postmortem)
    emulate "$image" >console 2>&1 || same dev "$1"
    packet=$(sed -n 's/^packet at //p' console)
    status=0
    memMapMgr --check ram.bin >faults || status=$?
    same 3 $status
    grep 'damaged, 1 fault' faults
    grep "the region at $packet ($4 bytes) was overrun" faults
    grep "a tag of the region at $packet is damaged" console
}

an_overrun_on_the_device_is_found_in_its_dump() {
    overrun release 32768 4 1000
    overrun release 32768 8 1004
    overrun release 204800 4 1000
}

# stops N ALIGN CAPACITY
stops() {
    overrun dev "$@"
    grep "^overrun: .* $packet\$" console
    grep 'as it was: true' console
}

a_debug_build_stops_at_the_free_of_that_region() {
    stops 32768 4 1000
    stops 32768 8 1004
    stops 204800 4 1000
}

# runs_in_exactly PROFILE N ALIGN: the recorded example works with N bytes, and fails with N - 8.
runs_in_exactly() {
    emulate "$(HEAP_SIZE=$2 HEAP_ALIGN=$3 example "$1" recorded)" >console 2>&1
    emulate "$(HEAP_SIZE=$(($2 - 8)) HEAP_ALIGN=$3 example "$1" recorded)" >console 2>&1 || echo stopped >>console
    same stopped "$(tail -n 1 console)"
    grep 'memory allocation of .* failed' console
}

each_size_that_is_named_runs_and_8_bytes_less_does_not() {
    tr -d ' \n' <"$top/firmware/examples/recorded.rs" | sed 's/,ALIGN>/,8>/' |
        grep -qF "$(sed -n '/^static HEAP: Recorded/s/ //gp' "$top/docs/embedded.md")"
    for profile in release dev; do
        emulate "$(example $profile recorded)" >console 2>&1
        memMapMgr --replay console --smallest >sizes
        runs_in_exactly $profile "$(sed -n 's/.*GlobalHeap<\([0-9]*\)>$/\1/p' sizes)" 4
        runs_in_exactly $profile "$(sed -n 's/.*GlobalHeap<\([0-9]*\), 8>$/\1/p' sizes)" 8
    done
}

unoptimised_it_stays_small() {
    for side in ours ours8; do
        image=$(example dev small --features $side)
        test "$(size "$image" | awk 'NR == 2 { print $1 + $2 }')" -le 40960
        test "$(emulate "$image" 2>&1 | tail -n 1)" -le 2560
    done
}

aligned_to_8_its_code_takes_at_most_2800_bytes() {
    without=$(size "$(example release flash)" | awk 'NR == 2 { print $1 + $2 }')
    with=$(size "$(example release flash --features ours8)" | awk 'NR == 2 { print $1 + $2 }')
    test $((with - without)) -le 2800
}

the_heap_costs_no_flash() {
    image=$(example release postmortem)
    test "$(size "$image" | awk 'NR == 2 { print $2 }')" -lt 100
}

it_builds_for_a_core_without_atomics() {
    for align in 4 8; do
        HEAP_ALIGN=$align cross thumbv6m-none-eabi --locked --release --example postmortem
    done
}

# block FILE LANGUAGE: the first block of that language on a page.
block() {
    awk -v start="\`\`\`$2" '$0 == start { inside = 1; next } inside && /^```/ { exit } inside' "$top/$1"
}

# Nothing else in this crate names cortex-m, which the lock comes from.
the_quick_start_runs_as_a_crate_of_its_own() {
    same "$(block README.md rust)" "$(block docs/embedded.md rust)"
    same "$(block README.md toml)" "$(block docs/embedded.md toml)"
    mkdir -p new/src
    ln -s "$top" memMapMgr
    cp "$top/firmware/memory.x" "$top/firmware/Cargo.lock" new
    printf '%s\n' '[package]' 'name = "new"' 'edition = "2024"' "$(block README.md toml)" \
        'cortex-m-rt = "0.7"' 'cortex-m-semihosting = "0.5"' >new/Cargo.toml
    { cat "$top/tests/subjects/quick_start.rs" && block README.md rust; } >new/src/main.rs
    crate=new cross thumbv7m-none-eabi
    emulate "$firmware_target/thumbv7m-none-eabi/debug/new"
}

check the_quick_start_runs_as_a_crate_of_its_own
check an_overrun_on_the_device_is_found_in_its_dump
check a_debug_build_stops_at_the_free_of_that_region
check each_size_that_is_named_runs_and_8_bytes_less_does_not
check unoptimised_it_stays_small
check aligned_to_8_its_code_takes_at_most_2800_bytes
check the_heap_costs_no_flash
check it_builds_for_a_core_without_atomics
finish
