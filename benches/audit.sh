#!/bin/sh
# Times a default audit of four test subjects. Run by `make bench-audit`; needs hyperfine.
#
# With an argument, that is another build of memMapMgr to compare with.
set -eu
ours=$PWD/memMapMgr
peer=${1-}
results=$PWD/build/bench-audit.csv
mkdir -p build

# Prints the median time of a command, in seconds.
median() {
    hyperfine --shell none --warmup 1 --runs 9 --export-csv "$results" "$1" >/dev/null 2>&1
    awk -F, 'NR == 2 { print $(NF - 4) }' "$results"
}

calls() { "$@" | sed -n 's/.* \([0-9]*\) calls)$/\1/p'; }

for name in duke lab32 lab64 cs107; do
    subject=tests/subjects/$name
    printf '%s %s %s' "$name" "$(median "'$ours' --audit $subject")" "$(calls "$ours" --audit "$subject")"
    if [ -n "$peer" ]; then
        printf ' %s %s' "$(median "'$peer' --audit $subject")" "$(calls "$peer" --audit "$subject")"
    fi
    echo
done | awk '
    function row(name, time, calls, peer_time, peer_calls) {
        printf "%-6s %5.2f s %7d calls", name, time, calls
        if (peer_time) printf "    the other build: %5.2f s %7d calls    ratio %.2f", peer_time, peer_calls, time / peer_time
        print ""
    }
    { row($1, $2, $3, $4, $5); for (i = 2; i <= 5; i++) sum[i] += $i }
    END { row("all", sum[2], sum[3], sum[4], sum[5]) }'
