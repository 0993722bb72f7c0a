#!/bin/sh
# Tests each way to install the project. They are slow, so only `make test-install` runs them.
# Usage, from the top folder: tests/install.sh MEMMAPMGR
. tests/harness.sh

make_install_serves_pkg_config() {
    make -C "$top" install PREFIX="$PWD"
    # shellcheck disable=SC2046
    c++ -std=c++17 "$top/tests/clients/together.cpp" -o client \
        $(PKG_CONFIG_PATH=lib/pkgconfig pkg-config --cflags --libs memManager dmm MemoryManager pool)
    ./client
    bin/memMapMgr -i "$maps/churn.map"
    test -s share/man/man1/memMapMgr.1
}

the_dist_tar_is_source_only_and_complete() {
    make -C "$top" dist
    tar -xzf "$top/A2.tar.gz"
    same '' "$(find A2 -name target -o -path A2/build -o -name '*.[oa]')"
    CARGO_TARGET_DIR=$top/target/dist make -C A2 libraries
}

cargo_installs_the_packaged_crate() {
    cargo package --manifest-path "$top/Cargo.toml" --locked --allow-dirty --no-verify --target-dir .
    tar -xzf package/*.crate
    cargo install --locked --debug --path memmanager-* --root . --target-dir "$top/target/dist"
    bin/memMapMgr -i "$maps/churn.map"
}

cargo_installs_from_a_git_url() {
    make -C "$top" dist
    tar -xzf "$top/A2.tar.gz"
    git init -q A2
    git -C A2 add .
    git -C A2 -c user.name=test -c user.email=test@example.com commit -qm 'Add the sources'
    cargo install --locked --debug --git "file://$PWD/A2" --root . --target-dir "$top/target/dist"
    bin/memMapMgr -i "$maps/churn.map"
}

check make_install_serves_pkg_config pkg-config
check the_dist_tar_is_source_only_and_complete
check cargo_installs_the_packaged_crate
check cargo_installs_from_a_git_url git
finish
