# shellcheck shell=sh
# What the shell tests share. They are run from the top folder, with the command's path as $1.
set -u
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# Reached through a link, so that a space in the real path cannot split a compiler flag.
ln -s "$PWD" "$scratch/top"
top=$scratch/top
export maps="$top/test_maps/format1"
PATH=$(cd "$(dirname "$1")" && pwd):$PATH
passed=0 failed=0

same() {
    [ "$1" = "$2" ] || { echo "expected '$1', found '$2'"; return 1; }
}

# Runs a function in a new folder. Its first failing command fails it, and only then is it heard.
check() {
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
    echo "$passed passed, $failed failed"
    [ "$failed" -eq 0 ]
}
