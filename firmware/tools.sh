# shellcheck shell=sh
# Builds and runs firmware. The scripts that source this file are run from the top folder.
top=$PWD
firmware_target=${CARGO_TARGET_DIR:-target}/firmware
case $firmware_target in /*) ;; *) firmware_target=$top/$firmware_target ;; esac

# cross TARGET ARGUMENT...: runs cargo build for TARGET in firmware/, or in $crate if that is set.
# It uses rustup's target if that is installed, and otherwise builds core with Debian's compiler.
cross() (
    target=$1
    shift
    cd "${crate:-$top/firmware}" || exit
    set -- build --quiet --target "$target" --target-dir "$firmware_target" "$@"
    export RUSTFLAGS="-C link-arg=-Tlink.x"
    if rustup target list --installed 2>/dev/null | grep -qx "$target"; then
        cargo "$@"
    elif [ -d /usr/lib/rustlib/src/rust/library ]; then
        # Optimise these libraries in every profile, since rustup's copies are optimised too.
        for library in core alloc compiler_builtins; do
            for setting in opt-level=3 debug-assertions=false overflow-checks=false; do
                set -- "$@" --config "profile.dev.package.$library.$setting"
            done
        done
        RUSTFLAGS="$RUSTFLAGS -C linker=ld.lld" RUSTC_BOOTSTRAP=1 RUSTC=/usr/bin/rustc \
            /usr/bin/cargo -Zbuild-std=core,alloc "$@"
    else
        echo "Run 'rustup target add $target', or install Debian's rustc-web, cargo-web, rust-web-src and lld." >&2
        exit 1
    fi
)

# example PROFILE NAME ARGUMENT...: builds that example for the Cortex-M3, and prints its path.
example() {
    profile=$1 name=$2
    shift 2
    cross thumbv7m-none-eabi --locked --profile "$profile" --example "$name" "$@" &&
        echo "$firmware_target/thumbv7m-none-eabi/$(echo "$profile" | sed s/^dev$/debug/)/examples/$name"
}

emulate() {
    timeout 120 qemu-system-arm -M mps2-an385 -nic none -display none -serial none -monitor none \
        -semihosting -icount shift=10 -kernel "$1"
}
