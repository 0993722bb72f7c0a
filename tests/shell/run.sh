#!/bin/sh
# Regression tests over test_maps/, through the command line alone.
# Usage, from the top folder: tests/shell/run.sh MEMMAPMGR
. tests/harness.sh

# follow NAME STYLE: runs NAME.steps on a new map, m.
follow() {
    memMapMgr -c m --links "$2"
    while read -r operation number expected; do
        if [ "$operation" = f ]; then
            memMapMgr -f m -p "$number"
        else
            found=$(memMapMgr -a m -b "$number") || { same 1 $?; found=refused; }
            same "$expected" "$found"
        fi
    done <"$maps/$1.steps"
}

a_new_map_has_the_stored_bytes() {
    memMapMgr -c m
    cmp m "$maps/empty.map"
}

the_edge_cases_end_in_the_stored_bytes() {
    follow edges chunk
    cmp m "$maps/edges.map"
}

the_churn_ends_in_the_stored_bytes_in_every_style() {
    follow churn chunk
    cmp m "$maps/churn.map"
    for style in data crossed; do
        follow churn $style
        cmp m "$maps/churn-$style.map"
    done
}

every_stored_map_of_every_format_opens_whole() {
    for map in "$top"/test_maps/format*/*.map; do
        memMapMgr -i "$map" -e copy
        cmp "$map" copy
    done
}

styles_convert_into_each_other() {
    for style in data crossed; do
        memMapMgr -i "$maps/churn.map" -e m --links $style
        cmp m "$maps/churn-$style.map"
        memMapMgr --diff m "$maps/churn.map"
        memMapMgr -i m -e m --links chunk
        cmp m "$maps/churn.map"
    done
}

freeing_everything_gives_a_new_map() {
    cp "$maps/churn.map" m
    for address in $(memMapMgr -s m | awk '/^in use/ { print $4 }'); do
        memMapMgr -f m -p "$address"
    done
    cmp m "$maps/empty.map"
}

check a_new_map_has_the_stored_bytes
check the_edge_cases_end_in_the_stored_bytes
check the_churn_ends_in_the_stored_bytes_in_every_style
check every_stored_map_of_every_format_opens_whole
check styles_convert_into_each_other
check freeing_everything_gives_a_new_map
finish
