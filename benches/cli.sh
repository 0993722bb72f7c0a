#!/bin/sh
# The command beside its baselines, with hyperfine and GNU time. Run by `make bench-cli`.
set -eu
PATH=$PWD:$PATH
mkdir -p build/bench
cd build/bench

# 8,000 chunks, every other one free: the most work that a load can be.
awk 'BEGIN { for (i = 0; i < 7999; i++) print "a", i, 4; for (i = 1; i < 7999; i += 2) print "f", i }' >fill.rep
memMapMgr -c full.map
memMapMgr --replay fill.rep --map full.map >/dev/null
memMapMgr -i full.map

race() { hyperfine --shell none --style basic "$@" 2>/dev/null | grep -E 'Benchmark|Time|ran$|faster'; }
peak() { env time -f "peak memory: %M KB for $*" "$@" >/dev/null; }

race --warmup 200 --runs 2000 'cat full.map' 'memMapMgr -i full.map'
race --warmup 20 --runs 400 --prepare 'dd if=full.map of=m.map bs=64k conv=fsync' \
    'dd if=full.map of=m.map bs=64k conv=fsync' 'memMapMgr -a m.map -b 100'
peak memMapMgr -i full.map
peak memMapMgr -a m.map -b 100

# A new id for each allocation, with 400 regions live.
for millions in 1 10; do
    awk -v n="${millions}000000" 'BEGIN { srand(1); for (i = 0; i < n / 2; i++) {
        slot = int(rand() * 400); print "f", (slot in ids ? ids[slot] : -1)
        ids[slot] = i; print "a", i, 1 + int(rand() * 128) } }' >"${millions}M.rep"
    peak memMapMgr --replay "${millions}M.rep"
done
race --runs 5 'memMapMgr --replay 1M.rep' 'memMapMgr --replay 10M.rep'
rm 1M.rep 10M.rep
