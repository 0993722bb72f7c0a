#!/bin/sh
# The instructions of benches/actions.rs, under callgrind. Run by `make bench-actions`.
set -eu
program=$(cargo bench --locked --no-default-features --features global --bench actions --no-run 2>&1 | sed -n 's/.*Executable.*(\(.*\))/\1/p')

instructions() {
    valgrind --tool=callgrind --callgrind-out-file=/dev/null "$program" "$@" 2>&1 | sed -n 's/.*Collected : //p'
}

echo "For each heap: its own instructions an action, that over talc's, and that ratio with the loop and the lock"
for largest in 200 1000 3000 10000 30000; do
    for side in nothing talc GlobalHeap GlobalHeap8 LinkerHeap; do instructions $side $largest; done |
        paste -s | awk -v largest=$largest '{
            printf "up to %5d: talc %6.1f", largest, ($2 - $1) / 200000
            printf "   GlobalHeap %6.1f %.2f %.2f", ($3 - $1) / 200000, ($3 - $1) / ($2 - $1), $3 / $2
            printf "   GlobalHeap,8 %6.1f %.2f %.2f", ($4 - $1) / 200000, ($4 - $1) / ($2 - $1), $4 / $2
            printf "   LinkerHeap %6.1f %.2f %.2f\n", ($5 - $1) / 200000, ($5 - $1) / ($2 - $1), $5 / $2 }'
done
