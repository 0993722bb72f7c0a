#!/bin/sh
# Instructions, fill and flash on a Cortex-M3. Run by `make bench-mcu`.
set -eu
. firmware/tools.sh

flash() {
    image=$(example "$1" flash --features "$2")
    size "$image" | awk 'NR == 2 { print $1 + $2 }'
}

for profile in release small; do
    printf 'Flash in bytes, %s profile:' $profile
    base=$(flash $profile '')
    for side in talc ours ours8 rlsf linked_list; do
        bytes=$(flash $profile $side)
        printf ' %s %d' $side $((bytes - base))
    done
    echo
done
printf 'A small firmware at opt-level 0, flash and stack in bytes:'
for side in talc ours ours8 rlsf linked_list; do
    image=$(example dev small --features $side)
    printf ' %s %d %d,' $side "$(size "$image" | awk 'NR == 2 { print $1 + $2 }')" "$(emulate "$image" 2>&1 | tail -n 1)"
done
printf '\n\n'
image=$(example "${PROFILE:-release}" bench)
emulate "$image"
