# shellcheck shell=sh
# What the shell tests share. They are run from the top folder, with the command's path as $1.
set -u
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# The top folder is reached through a link, so that a space in the real path cannot split a compiler flag.
ln -s "$PWD" "$scratch/top"
top=$scratch/top
export maps="$top/test_maps/format1"
PATH=$(cd "$(dirname "$1")" && pwd):$PATH
passed=0 failed=0 skipped=0

same() {
    [ "$1" = "$2" ] || { echo "expected '$1', found '$2'"; return 1; }
}

# skip WHAT REASON: prints that a test, or a part of one, did not run. Under CI, that is a failure.
skip() {
    echo "SKIPPED $1: $2"
    skipped=$((skipped + 1))
    [ -z "${CI-}" ] || failed=$((failed + 1))
}

# check FUNCTION [TOOL...]: runs a test in a new folder, or skips it if one of the tools is missing.
# The test fails at its first failing command, and only then is its output shown.
check() {
    for tool; do
        if [ "$tool" != "$1" ] && ! command -v "$tool" >/dev/null; then
            skip "$1" "it needs $tool"
            return
        fi
    done
    mkdir "$scratch/$1"
    (cd "$scratch/$1" || exit; set -ex; "$1") >"$scratch/log" 2>&1
    # Not `if (...)`, which would turn `set -e` off.
    # shellcheck disable=SC2181
    if [ $? -eq 0 ]; then
        echo "ok      $1"
        passed=$((passed + 1))
    else
        echo "FAILED  $1"
        tail -n 40 "$scratch/log"
        failed=$((failed + 1))
    fi
}

finish() {
    echo "$passed passed, $failed failed, $skipped skipped"
    [ "$failed" -eq 0 ]
}
