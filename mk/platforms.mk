# make test-aarch64     Linux on aarch64, under qemu
# make test-i686        Linux on 32-bit x86
# make test-windows     Windows, built with MinGW and run under Wine; see windows.mk
# make test-platforms   all of those
# make check-platforms  type-checks for macOS, or for CHECKED_TARGETS
# make check-workflow   lints the workflow for GitHub Actions
#
# Each installs what it needs, and builds with the release profile in CROSS_DIR. PROFILE=debug or Cargo's
# CARGO_PROFILE_RELEASE_* variables make that quicker. ONLY picks C tests, and ZYM_CASE script cases.

CROSS_DIR ?= $(CARGO_TARGET_DIR)/cross
CARGO_FOR := CARGO_TARGET_DIR=$(abspath $(CROSS_DIR)) mk/cross-cargo

# $(call cross_cargo,TARGET,COMMAND) and $(call built_for,TARGET)
cross_cargo = $(CARGO_FOR) $(1) $(2) --locked $(CARGO_PROFILE)
built_for = $(abspath $(CROSS_DIR))/$(1)/$(PROFILE)

# $(call run_cases,WORDS THAT START THE COMMAND,WHAT THE PLATFORM LACKS,OPTIONS FOR THE TESTS)
run_cases = MAKEFLAGS= ZYM_COMMAND='$(1)' ZYM_LACKS='$(2)' $(CARGO) test --quiet --test platforms -- \
	--ignored --nocapture $(3) $(CASE_OPTIONS)

# $(call exchange_with,WORDS THAT START THE PLATFORM'S BUILD OF exchange.c)
EXCHANGE := $(OUT)/tests/platforms/exchange.shared
exchange_with = folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && cd "$$folder" && \
	$(abspath $(EXCHANGE)) save && $(1) load && $(1) save && $(abspath $(EXCHANGE)) load && \
	echo "Packed values and snapshots: both ways passed"

.PHONY: test-platforms test-aarch64 test-i686 check-platforms check-workflow test-profiles

test-platforms:
	$(MAKE) test-aarch64 test-i686 test-windows

include mk/windows.mk

# Linux on other processors. $* is the processor.

TOOLS_aarch64 := g++-aarch64-linux-gnu qemu-user
RUNNER_aarch64 := qemu-aarch64 -L /usr/aarch64-linux-gnu
TOOLS_i686 := g++-i686-linux-gnu libc6-i386 lib32stdc++6
# The x87 unit would give the tests' own arithmetic more precision than a double has.
FLAGS_i686 := -msse2 -mfpmath=sse
# There is no native-code tier for it.
CASES_i686 := --skip as_native_code

test-aarch64 test-i686: test-%: linux-cases-% linux-c-test-% linux-exchange-% ;

linux-build-%:
	@mk/require debian $(TOOLS_$*)
	$(call cross_cargo,$*-unknown-linux-gnu,build) --package zym --package libzym
	@CC=$*-linux-gnu-gcc READELF=$*-linux-gnu-readelf OBJCOPY=$*-linux-gnu-objcopy AR=$*-linux-gnu-ar \
	    packaging/finish-libraries '$(call built_for,$*-unknown-linux-gnu)'

linux-cases-%: linux-build-%
	$(call run_cases,$(RUNNER_$*) $(call built_for,$*-unknown-linux-gnu)/zym,,$(CASES_$*))

# The Makefile's own rules for C programs, with the other platform's compilers and libraries.
FOREIGN_SETTINGS = --old-file=all LIB=$(call built_for,$*-unknown-linux-gnu) OUT=build/$*-$(PROFILE) HAS_ZLIB= \
	CC='$*-linux-gnu-gcc $(FLAGS_$*)' CXX='$*-linux-gnu-g++ $(FLAGS_$*)' RUNNER='$(RUNNER_$*)'

linux-c-test-%: linux-build-%
	$(MAKE) $(FOREIGN_SETTINGS) foreign-c-test

linux-exchange-%: linux-build-% $(EXCHANGE)
	$(MAKE) $(FOREIGN_SETTINGS) build/$*-$(PROFILE)/tests/platforms/exchange.shared
	@$(call exchange_with,$(RUNNER_$*) $(abspath build/$*-$(PROFILE)/tests/platforms/exchange.shared))

.PHONY: foreign-c-test
foreign-c-test: $(SHARED) $(filter %/calls.static %/ffi.static,$(STATIC)) | $(EXAMPLE_LIBRARIES)
	$(call run_extension_examples,$(RUNNER))
	@c-tests/run $^

CHECKED_TARGETS ?= aarch64-apple-darwin

# Nothing is linked, so no C code need be compiled.
check-platforms:
	for target in $(CHECKED_TARGETS); do CRATE_CC_NO_DEFAULTS=1 TARGET_CC=true TARGET_AR=true \
	    $(CARGO_FOR) $$target check --locked --features libffi/check_only || exit; done

check-workflow:
	@command -v actionlint >/dev/null || { PATH=$$PATH:$$(mk/require conda actionlint)/bin || exit; }; actionlint

# The native stack stays flat whatever profile a dependent crate builds the library with. Each one is a whole build.
test-profiles:
	CARGO='$(CARGO)' CC='$(CC)' tests/profiles/run
