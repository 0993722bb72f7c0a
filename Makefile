CARGO ?= cargo
CARGO_TARGET_DIR ?= target
PREFIX ?= /usr/local
OBJCOPY ?= $(shell command -v objcopy)
CFLAGS ?= -O2
CXXFLAGS ?= -O2
SHIM_FLAGS = -Wall -Wextra -fPIC -Iinclude

NAMES = memManager dmm MemoryManager pool
LIBRARIES = $(foreach name,$(NAMES),build/$(name)/$(name).h build/$(name)/lib$(name).a)
CORE = build/shims/core.o
RUST_ARCHIVE = $(CARGO_TARGET_DIR)/ffi/libmemmanager.a
RUST_SOURCES = Cargo.toml Cargo.lock $(shell find src -type f -not -path 'src/ffi/shims/*')
VERSION = $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
# Loading shared libraries is about a quarter of a short run, so link statically where the C library allows it.
STATIC ?= $(if $(wildcard $(shell $(CC) -print-file-name=libc.a)),-C target-feature=+crt-static)
ROOT = $(DESTDIR)$(PREFIX)
TESTED = peak,allocator-api2
# .ci/run installs the newest compilers here. They come without 32-bit and sanitizer libraries.
NEWEST ?= $(abspath $(CARGO_TARGET_DIR))/compilers
NEEDS_SYSTEM_LIBRARIES = --skip 32_bit --skip a_sanitizers_report
# The firmware heap as it ships, without its run-time checks. Only this crate's library is built again.
UNCHECKED = --config profile.dev.package.memmanager.debug-assertions=false --no-default-features --features global,alloc,allocator-api2

.PHONY: all libraries demo test test-compilers test-newest-compilers test-browser test-mcu test-install lint bench bench-pool bench-actions bench-audit bench-causes bench-cli bench-mcu fuzz install dist clean
.DELETE_ON_ERROR:
.SECONDARY:
.SECONDEXPANSION:

all: memMapMgr libraries

libraries: $(LIBRARIES)

memMapMgr: $(RUST_SOURCES)
	$(CARGO) rustc --locked --release --bin memMapMgr -- $(STATIC)
	install $(CARGO_TARGET_DIR)/release/memMapMgr $@

# With link-time optimisation, this one object holds all of the Rust that the entry points reach.
# Its other symbols become local, or they would clash with those of any other Rust library.
$(CORE): $(RUST_SOURCES) Makefile
	$(CARGO) rustc --locked --profile ffi --lib --crate-type staticlib --no-default-features --features ffi
	@mkdir -p $(@D)
	$(AR) p $(RUST_ARCHIVE) $$($(AR) t $(RUST_ARCHIVE) | grep '^memmanager') >$@
	$(if $(OBJCOPY),$(OBJCOPY) -w --keep-global-symbol='memmanager_*' -R .group -R .llvmbc -R .llvmcmd --strip-unneeded $@)

build/shims/%.o: src/ffi/shims/%.c src/ffi/shims/rust.h include/%.h
	@mkdir -p $(@D)
	$(CC) -std=c11 $(SHIM_FLAGS) $(CFLAGS) -c $< -o $@

build/shims/%.o: src/ffi/shims/%.cpp src/ffi/shims/rust.h include/%.h
	@mkdir -p $(@D)
	$(CXX) -std=c++17 $(SHIM_FLAGS) $(CXXFLAGS) -c $< -o $@

build/%.h: include/$$(@F)
	@mkdir -p $(@D)
	cp $< $@

# Every library holds the same Rust core. A program that links several takes it from the first.
build/%.a: build/shims/$$(notdir $$(@D)).o $(CORE)
	@mkdir -p $(@D)
	rm -f $@
	$(AR) rcs $@ $^

demo: memMapMgr
	@sh docs/demo.sh

test: libraries
	$(CARGO) test --locked --features $(TESTED)
	$(CARGO) test --locked $(UNCHECKED) --test global
	sh tests/shell/run.sh $(CARGO_TARGET_DIR)/debug/memMapMgr
	sh tests/clients/run.sh $(CARGO_TARGET_DIR)/debug/memMapMgr

# What `make test` leaves out: the other C compiler, and the other optimisation levels.
test-compilers: libraries
	$(CARGO) build --locked --features $(TESTED)
	for level in -O0 -O3; do \
	    CC=gcc CXX=g++ LEVEL=$$level sh tests/clients/run.sh $(CARGO_TARGET_DIR)/debug/memMapMgr || exit; \
	done
	for level in -O0 '' -O3; do \
	    CC=clang CXX=clang++ LEVEL=$$level sh tests/clients/run.sh $(CARGO_TARGET_DIR)/debug/memMapMgr || exit; \
	done
	$(CARGO) test --locked --release --no-default-features --features global,alloc --test global --test as_global_allocator
	$(CARGO) test --locked --release --no-default-features --features checked --test checked
	CC=clang CXX=clang++ $(CARGO) test --locked --features $(TESTED) --test suite audit

# The tests that build subjects, under the compilers in $(NEWEST)/gcc/bin and $(NEWEST)/clang/bin.
test-newest-compilers:
	CC=$(NEWEST)/gcc/bin/gcc CXX=$(NEWEST)/gcc/bin/g++ $(CARGO) test --locked --features $(TESTED) --test suite audit_ -- $(NEEDS_SYSTEM_LIBRARIES)
	CC=$(NEWEST)/clang/bin/clang CXX=$(NEWEST)/clang/bin/clang++ $(CARGO) test --locked --features $(TESTED) --test suite audit_ -- $(NEEDS_SYSTEM_LIBRARIES)

test-browser:
	$(CARGO) test --locked --features $(TESTED) --test suite browser -- --ignored

test-mcu: memMapMgr
	sh tests/firmware.sh ./memMapMgr

test-install: all
	sh tests/install.sh ./memMapMgr

lint:
	$(CARGO) fmt --check
	$(CARGO) clippy --locked --all-targets --all-features -- -D warnings
	for features in "" global peak checked allocator-api2 alloc std ffi cli; do \
	    $(CARGO) clippy --locked --lib --no-default-features --features "$$features" -- -D warnings || exit; \
	done
	$(CARGO) build --locked --lib --no-default-features
	$(CARGO) fmt --manifest-path fuzz/.package/Cargo.toml --check
	$(CARGO) clippy --manifest-path fuzz/.package/Cargo.toml --locked --target-dir $(CARGO_TARGET_DIR) -- -D warnings
	$(CARGO) fmt --manifest-path firmware/Cargo.toml --check
	$(CARGO) clippy --manifest-path firmware/Cargo.toml --locked --lib --examples --target-dir $(CARGO_TARGET_DIR) -- -D warnings
	shellcheck -x .ci/run */*.sh tests/*/run.sh
	RUSTDOCFLAGS='-D warnings' $(CARGO) doc --locked --no-deps

bench: bench-pool
	@$(CARGO) bench --locked --quiet --bench peers -- $(TRACES)

bench-pool: build/pool/pool.h build/pool/libpool.a
	$(CXX) -std=c++17 -O2 -Wall -Wextra -Ibuild/pool benches/pool.cpp -Lbuild/pool -lpool -o build/bench-pool
	@build/bench-pool

bench-actions:
	@sh benches/actions.sh

bench-mcu:
	@sh firmware/bench.sh

# PEER may name another build of memMapMgr to compare with.
bench-audit: memMapMgr
	@sh benches/audit.sh $(PEER)

# SLIPS is the number for each subject. SOURCES may name sound C files to use in place of ours.
bench-causes: memMapMgr
	@$(CARGO) bench --locked --quiet --profile dev --bench causes -- --program ./memMapMgr $(if $(SLIPS),--slips $(SLIPS)) $(SOURCES)

bench-cli: memMapMgr
	@sh benches/cli.sh

fuzz:
	sh fuzz/run.sh $(SECONDS_EACH)

install: all
	install -d "$(ROOT)/bin" "$(ROOT)/include" "$(ROOT)/lib/pkgconfig" "$(ROOT)/share/man/man1" \
	    "$(ROOT)/share/bash-completion/completions" "$(ROOT)/share/zsh/site-functions" \
	    "$(ROOT)/share/fish/vendor_completions.d"
	install memMapMgr "$(ROOT)/bin"
	./memMapMgr --man >"$(ROOT)/share/man/man1/memMapMgr.1"
	./memMapMgr --completions bash >"$(ROOT)/share/bash-completion/completions/memMapMgr"
	./memMapMgr --completions zsh >"$(ROOT)/share/zsh/site-functions/_memMapMgr"
	./memMapMgr --completions fish >"$(ROOT)/share/fish/vendor_completions.d/memMapMgr.fish"
	for name in $(NAMES); do \
	    install -m 644 build/$$name/$$name.h "$(ROOT)/include" && \
	    install -m 644 build/$$name/lib$$name.a "$(ROOT)/lib" && \
	    printf '%s\n' 'prefix=$(PREFIX)' "Name: $$name" "Description: The memory manager of $$name.h" \
	        'Version: $(VERSION)' 'Cflags: -I$${prefix}/include' 'Libs: -L$${prefix}/lib '-l$$name \
	        >"$(ROOT)/lib/pkgconfig/$$name.pc" || exit; \
	done

dist:
	rm -rf build/dist
	mkdir -p build/dist/A2
	tar -cf - --exclude target --exclude corpus --exclude artifacts Cargo.toml Cargo.lock LICENSE \
	    Makefile README.md design.txt rustfmt.toml benches docs firmware fuzz include src test_maps tests \
	    | tar -xf - -C build/dist/A2
	tar -czf A2.tar.gz -C build/dist A2

clean:
	$(CARGO) clean
	rm -rf build memMapMgr A2.tar.gz fuzz/.package/target
