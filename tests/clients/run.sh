#!/bin/sh
# Compiles real clients against build/, and runs them under valgrind, or else AddressSanitizer.
# Usage, from the top folder: [CC=... CXX=... LEVEL=-O2] tests/clients/run.sh MEMMAPMGR
. tests/harness.sh

clients=$top/tests/clients
# Older valgrinds cannot read the DWARF 5 of clang.
flags="-gdwarf-4 ${LEVEL:--O2} -Wall -Wextra -Wpedantic -Werror -I$clients"
if command -v valgrind >/dev/null; then
    checker="valgrind --quiet --error-exitcode=99 --leak-check=full"
    strict="$checker --show-leak-kinds=all --errors-for-leak-kinds=all"
else
    skip 'the checks under valgrind' 'it is missing, so AddressSanitizer takes its place'
    sanitizer=-fsanitize=address checker='' strict=''
fi

# build COMPILER SOURCE NAME...: makes ./client, with no flag but -I, -L and -l for each library.
build() {
    command="$1 $flags ${sanitizer-} $2 -o client"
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

dmm_names_the_region_behind_each_kind_of_damage() {
    build "$c" "$clients/dmm_damage.c" dmm
    for kind in 0 1 2 3 4 5; do
        $checker ./client $kind >stdout 2>stderr
        same "$(grep '^[dp]' stdout)" "$(sed 's/: the heap is damaged.* at / /; s/was probably //; s/:.*//' stderr)"
    done
    $checker ./client 6 2>stderr
    same 0 "$(grep -vc 'the heap is damaged' stderr)"
}

dmm_links_with_the_courses_own_header() {
    build "$c" "$clients/course_dmm.c" dmm
    same 4194296 "$(./client)"
    same 1016 "$(DMM_HEAP_SIZE=1024 ./client)"
    same 65528 "$(DMM_HEAP_SIZE=64k ./client)"
    for size in 8 2G 4MB -1 x 0K; do
        DMM_HEAP_SIZE=$size ./client 2>&1 | grep 'DMM_HEAP_SIZE must be'
    done
}

a_shared_librarys_pooled_objects_outlive_the_pools_destructor() {
    $cxx -O2 -fPIC -shared -DLIBRARY -I"$top/build/pool" -I"$clients" "$clients/pool_at_exit.cpp" -o libholder.so
    sanitizer=''
    build "$cxx -Wl,--no-as-needed -Wl,-rpath,. -rdynamic" "$clients/pool_at_exit.cpp libholder.so" pool
    $strict ./client
}

a_library_with_a_pool_can_be_unloaded() {
    sanitizer=''
    build "$cxx -fPIC -shared -DLIBRARY -fvisibility-inlines-hidden" "$clients/pool_unloaded.cpp" pool
    mv client libplugin.so
    build "$cxx" "$clients/pool_unloaded.cpp -ldl"
    ./client
}

the_pools_links_and_the_users_stores_stay_in_order() {
    sanitizer=''
    build "$cxx" "$clients/pool_alias.cpp" pool
    ./client
}

the_pool_gets_as_much_of_a_limited_memory_as_plain_new() {
    sanitizer=''
    build "$cxx" "$clients/pool_limit.cpp" pool
    ./client
}

# Each mistake must show to AddressSanitizer, and with the macro to valgrind.
a_memory_checker_sees_through_the_pool() {
    for way in -fsanitize=address ${checker:+-DMEMMANAGER_VALGRIND}; do
        sanitizer=$way
        build "$cxx -w" "$clients/pool_mistakes.cpp" pool
        case $way in -D*) run=$checker ;; *) run='' ;; esac
        $run ./client 0
        for mistake in '1 after-free|Invalid read' '2 leaks|definitely lost' '3 after-free|Invalid read'; do
            $run ./client "${mistake%% *}" 2>&1 | grep -E "${mistake#* }"
        done
    done
}

only_our_own_symbols_are_global_so_another_rust_library_links_too() {
    same '' "$(nm -g --defined-only "$top/build/shims/core.o" | grep -v ' memmanager_' | head -n 3)"
    echo '#[unsafe(no_mangle)] extern "C" fn other(n: usize) -> usize { format!("{n}").len() }' >other.rs
    rustc --edition 2024 --crate-type staticlib -C lto -O other.rs
    echo 'unsigned long other(unsigned long); void *dmalloc(unsigned long); void initializeMem(void);
        int main(void) { initializeMem(); return !dmalloc(other(10)); }' >both.c
    $c both.c "$top/build/dmm/libdmm.a" "$top/build/memManager/libmemManager.a" libother.a -o client
    ./client
}

the_hole_manager_follows_the_course() {
    build "$cxx" "$clients/holes.cpp" MemoryManager
    $strict ./client
}

# A sanitizer would turn the pool off, so this test is built without one.
the_pool_returns_every_slab() {
    sanitizer=''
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
check dmm_names_the_region_behind_each_kind_of_damage
check dmm_links_with_the_courses_own_header
check a_shared_librarys_pooled_objects_outlive_the_pools_destructor
check a_library_with_a_pool_can_be_unloaded
check the_pools_links_and_the_users_stores_stay_in_order
check the_pool_gets_as_much_of_a_limited_memory_as_plain_new
check a_memory_checker_sees_through_the_pool
check only_our_own_symbols_are_global_so_another_rust_library_links_too nm rustc
check the_hole_manager_follows_the_course
check the_pool_returns_every_slab
check one_program_links_all_four
# The audit chooses its own optimisation level, so it need not run again for another LEVEL.
[ -n "${LEVEL-}" ] || check the_audit_passes_our_own_libraries
check the_examples_in_the_docs_run
finish
