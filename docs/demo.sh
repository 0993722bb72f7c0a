#!/bin/sh
# A short tour, run by `make demo`. It leaves its files in build/demo.
set -eu
PATH=$PWD:$PATH
mkdir -p build/demo
cd build/demo

show() {
    printf '\n$ %s\n' "$1"
    eval "$1"
}

show 'memMapMgr -c m.map'
show 'memMapMgr -a m.map -b 9000'
show 'memMapMgr -a m.map -b 20000'
show 'memMapMgr -f m.map -p 74'
show 'memMapMgr -s m.map'
show 'printf "\0\0" | dd of=m.map bs=1 seek=9076 conv=notrunc 2>/dev/null   # wipe a tag'
show 'memMapMgr --check m.map || echo "exit status $?"'
show 'memMapMgr --repair m.map -e m.map'
show 'memMapMgr --replay ../../docs/example.script --policy all --html replay.html || echo "exit status $?"'
printf '\nOpen build/demo/replay.html to step through that replay.\n'
