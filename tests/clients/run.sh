#!/bin/sh
# Compiles real clients against build/, and runs them under valgrind, or else AddressSanitizer.
# Usage, from the top folder: tests/clients/run.sh MEMMAPMGR
. tests/harness.sh

clients=$top/tests/clients
flags="-g -O2 -Wall -Wextra -Wpedantic -Werror -I$clients"
if command -v valgrind >/dev/null; then
    checker="valgrind --quiet --error-exitcode=99 --leak-check=full"
    strict="$checker --show-leak-kinds=all --errors-for-leak-kinds=all"
else
    flags="$flags -fsanitize=address" checker='' strict=''
fi

# build COMPILER SOURCE NAME...: makes ./client, with no flag but -I, -L and -l for each library.
build() {
    command="$1 $flags $2 -o client"
    shift 2
    for name; do command="$command -I$top/build/$name -L$top/build/$name -l$name"; done
    $command
}
c="${CC:-cc} -std=c99"
cxx="${CXX:-c++} -std=c++17"

the_map_client_prints_the_tables_of_the_command_in_order() {
    build "$c" "$clients/map.c" memManager
    { $checker ./client 2>stderr && touch passed; } | cat >stdout
    test -e passed
    diff "$clients/map.stderr" stderr
    memMapMgr -c m
    memMapMgr -a m -b 100
    memMapMgr -a m -b 1
    memMapMgr -f m -p 74
    { echo before; memMapMgr -s m | sed -n '/^Memory/,$p'; echo after; } | diff - stdout
}

maps_pass_between_a_client_and_the_command_in_every_style() {
    build "$c -fno-common" "$clients/course_header.c" memManager
    for map in churn churn-data churn-crossed; do
        cp "$maps/$map.map" ours
        cp ours theirs
        same "$(memMapMgr -a ours -b 50)" "$($checker ./client theirs)"
        cmp ours theirs
    done
}

the_pointer_form_works_in_c_and_cxx() {
    for compiler in "$c" "$cxx -x c++"; do
        build "$compiler -DMEMMANAGER_POINTERS" "$clients/pointers.c" memManager
        $checker ./client 2>stderr
        same 2 "$(grep -c 'outside the map' stderr)"
    done
}

dmm_fits_the_courses_sizes_and_reports_bad_frees() {
    build "$c" "$clients/dmm.c" dmm
    $checker ./client >stdout 2>stderr
    grep '232 chunk bytes, 224 user bytes' stdout
    same 'no arguments,1 argument,it is outside the heap,it is inside a region, and not at its start,it is already free' \
        "$(sed 's/.*: //' stderr | paste -sd, -)"
    build "$cxx -x c++ -DNDEBUG" "$clients/dmm.c" dmm
    $checker ./client 2>stderr
    same 3 "$(grep -c '' stderr)"
}

dmm_survives_the_stress_test() {
    build "$c" "$clients/dmm_stress.c" dmm
    $checker ./client
}

the_hole_manager_follows_the_course() {
    build "$cxx" "$clients/holes.cpp" MemoryManager
    $strict ./client
}

the_pool_returns_every_slab() {
    build "$cxx" "$clients/pool.cpp" pool
    $strict ./client
}

one_program_links_all_four() {
    build "$cxx" "$clients/together.cpp" memManager dmm MemoryManager pool
    $checker ./client
}

the_audit_passes_our_own_libraries() {
    for name in dmm memManager MemoryManager pool; do
        case $name in
        pool) cp "$top/tests/subjects/adapters/pool.c" . && set -- pool.c ;;
        MemoryManager) echo "#include <$name.h>" >$name.cpp && set -- $name.cpp --interface $name ;;
        *) echo "#include <$name.h>" >$name.c && set -- $name.c --interface $name ;;
        esac
        memMapMgr --runs 3 --cflags "-I$top/build/$name $top/build/$name/lib$name.a" --audit "$@" >report
        same 0 "$(grep -c Note report)"
    done
}

# An example is a block that starts with the comment "// FILE: -lNAME", and ends with "// Prints ...".
the_examples_in_the_docs_run() {
    awk '/^\/\/ [a-z]*\.c(pp)?: -l/ { file = $2; sub(":", "", file) } /^```/ { file = "" } file { print >file }' \
        "$top/docs/libraries.md"
    set -- ./*.c ./*.cpp
    same 5 $#
    for source; do
        case $source in *.c) compiler=$c ;; *) compiler=$cxx ;; esac
        build "$compiler" "$source" "$(sed -n '1s/.* -l//p' "$source")"
        $checker ./client >stdout
        same "$(sed -n 's|^// Prints ||p' "$source")" "$(cat stdout)"
    done
}

check the_map_client_prints_the_tables_of_the_command_in_order
check maps_pass_between_a_client_and_the_command_in_every_style
check the_pointer_form_works_in_c_and_cxx
check dmm_fits_the_courses_sizes_and_reports_bad_frees
check dmm_survives_the_stress_test
check the_hole_manager_follows_the_course
check the_pool_returns_every_slab
check one_program_links_all_four
check the_audit_passes_our_own_libraries
check the_examples_in_the_docs_run
finish
