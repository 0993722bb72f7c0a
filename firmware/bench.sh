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
    for side in talc ours rlsf linked_list; do
        bytes=$(flash $profile $side)
        printf ' %s %d' $side $((bytes - base))
    done
    echo
done
echo
image=$(example "${PROFILE:-release}" bench)
emulate "$image"
