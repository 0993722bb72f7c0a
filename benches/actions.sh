#!/bin/sh
# The instructions of benches/actions.rs, under callgrind. Run by `make bench-actions`.
set -eu
program=$(cargo bench --locked --no-default-features --features global --bench actions --no-run 2>&1 | sed -n 's/.*Executable.*(\(.*\))/\1/p')

instructions() {
    valgrind --tool=callgrind --callgrind-out-file=/dev/null "$program" "$@" 2>&1 | sed -n 's/.*Collected : //p'
}

echo "Instructions an action without the loop and the lock, over talc's, and the same with those"
for largest in 200 1000 3000 10000 30000; do
    for side in nothing talc GlobalHeap LinkerHeap; do instructions $side $largest; done |
        paste -s | awk -v largest=$largest '{
            printf "up to %5d: talc %6.1f", largest, ($2 - $1) / 200000
            printf "   GlobalHeap %6.1f %.2f %.2f", ($3 - $1) / 200000, ($3 - $1) / ($2 - $1), $3 / $2
            printf "   LinkerHeap %6.1f %.2f %.2f\n", ($4 - $1) / 200000, ($4 - $1) / ($2 - $1), $4 / $2 }'
done
