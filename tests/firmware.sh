#!/bin/sh
# GlobalHeap on a Cortex-M. It needs QEMU and a cross compiler, so `make test-mcu` runs it apart.
# Usage, from the top folder: tests/firmware.sh MEMMAPMGR
. firmware/tools.sh
. tests/harness.sh

an_overrun_on_the_device_is_found_in_its_dump() {
    image=$(example release postmortem)
    emulate "$image" >console 2>&1
    packet=$(sed -n 's/^packet at //p' console)
    grep "a tag of the region at $packet is damaged" console
    shift=$(memMapMgr --extract ram.bin -e ram.map | sed -n 's/.*map address + //p')
    status=0
    memMapMgr --check ram.map >faults || status=$?
    same 3 $status
    grep 'damaged, 1 fault' faults
    grep "offset $((packet - shift + 1000)): found 22616" faults
}

the_heap_costs_no_flash() {
    image=$(example release postmortem)
    test "$(size "$image" | awk 'NR == 2 { print $2 }')" -lt 100
}

it_builds_for_a_core_without_atomics() {
    cross thumbv6m-none-eabi --locked --release --example postmortem
}

# block FILE LANGUAGE: the first block of that language on a page.
block() {
    awk -v start="\`\`\`$2" '$0 == start { inside = 1; next } inside && /^```/ { exit } inside' "$top/$1"
}

# Nothing else in this crate names cortex-m, which the lock comes from.
the_quick_start_runs_as_a_crate_of_its_own() {
    same "$(block README.md rust)" "$(block docs/embedded.md rust)"
    mkdir -p new/src
    ln -s "$top" memMapMgr
    cp "$top/firmware/memory.x" "$top/firmware/Cargo.lock" new
    printf '%s\n' '[package]' 'name = "new"' 'edition = "2024"' "$(block docs/embedded.md toml)" \
        'cortex-m-rt = "0.7"' 'cortex-m-semihosting = "0.5"' >new/Cargo.toml
    { cat "$top/tests/subjects/quick_start.rs" && block README.md rust; } >new/src/main.rs
    crate=new cross thumbv7m-none-eabi
    emulate "$firmware_target/thumbv7m-none-eabi/debug/new"
}

check the_quick_start_runs_as_a_crate_of_its_own
check an_overrun_on_the_device_is_found_in_its_dump
check the_heap_costs_no_flash
check it_builds_for_a_core_without_atomics
finish
