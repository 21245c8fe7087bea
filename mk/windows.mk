# make test-windows  cross-builds with MinGW and runs the tests under Wine. Included by platforms.mk.

# Wine keeps a link to / there, which Cargo would follow if it were inside the checkout.
WINE_DIR ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/zym-wine
MINGW ?= x86_64-w64-mingw32-

WINDOWS_LIB := $(call built_for,x86_64-pc-windows-gnu)
WINDOWS_OUT := build/windows-$(PROFILE)
windows_cargo = $(call cross_cargo,x86_64-pc-windows-gnu,$(1)) --config tests/platforms/unoptimised.toml
WINDOWS_RUST_TESTS := --test scripts --test command
WINDOWS_CC := $(MINGW)gcc -std=c11 $(WARNINGS) $(CFLAGS) -Iinclude -Itests/platforms/posix -D__USE_MINGW_ANSI_STDIO -static
# Debian's other flavour has no std::thread.
WINDOWS_CXX := $(MINGW)g++-posix -std=c++17 $(WARNINGS) -Wa,-mbig-obj -Iinclude -Itests/platforms/posix -static
WINE := $(abspath tests/platforms/wine)
WINE_ENV := WINEPREFIX='$(WINE_DIR)' WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml,winedbg.exe=' \
	WINEPATH='$(WINDOWS_LIB);$(abspath $(WINDOWS_OUT))'

# These tests need more of POSIX than posix/ supplies.
UNIX_TESTS = $(basename $(shell grep -lE '<sys/(wait|mman|resource|socket)\.h>|sigaction' c-tests/*.c c-tests/*.cpp))
WINDOWS_PROGRAMS := $(patsubst %,$(WINDOWS_OUT)/%.exe,$(filter-out $(UNIX_TESTS),$(TESTS)) $(EXAMPLES))
WINDOWS_FIXTURES := $(WINDOWS_OUT)/c-tests/libraries
WINDOWS_LIBRARIES := $(patsubst $(FIXTURES)/%.so,$(WINDOWS_FIXTURES)/%.dll,$(filter-out %/unresolved.so,$(LIBRARIES)))
WINDOWS_EXTENSIONS := $(WINDOWS_OUT)/examples-c/extensions

.PHONY: test-windows windows-build windows-c-test windows-rust-test windows-command-test windows-cases windows-exchange windows-tools

test-windows: windows-cases windows-exchange windows-c-test windows-command-test windows-rust-test

windows-tools:
	@mk/require debian gcc-mingw-w64-x86-64 g++-mingw-w64-x86-64-posix wine wine64 cmake pkg-config

# With the tests, whose dependencies add features: apart, the engine would be compiled twice.
windows-build: $(WINDOWS_OUT)/bcryptprimitives.dll
	$(call windows_cargo,build) --lib --bins $(WINDOWS_RUST_TESTS)
	@mkdir -p '$(WINE_DIR)'
	@# A test that had to start Wine's services would wait for them to close its pipes, which takes seconds.
	@{ $(WINE_ENV) wineserver -p120; $(WINE_ENV) wine wineboot; } </dev/null >/dev/null 2>&1

# The cases run without the native-code tier among the Rust tests.
windows-cases: windows-build
	$(WINE_ENV) $(call run_cases,wine $(WINDOWS_LIB)/zym.exe,processes links,--skip interpreted)

windows-exchange: $(WINDOWS_OUT)/tests/platforms/exchange.exe $(EXCHANGE)
	@$(call exchange_with,$(WINE_ENV) wine $(abspath $<))

windows-c-test: $(WINDOWS_PROGRAMS) $(WINDOWS_LIBRARIES) | windows-build
	@echo "Skipped as Unix only: $(notdir $(UNIX_TESTS))"
	@$(WINE_ENV) RUNNER=$(WINE) c-tests/run $(WINDOWS_PROGRAMS)

windows-rust-test: windows-build
	$(WINE_ENV) CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER=wine $(call windows_cargo,test) \
	    --no-fail-fast $(WINDOWS_RUST_TESTS) </dev/null

windows-command-test: $(WINDOWS_EXTENSIONS)/vec2.dll $(WINDOWS_EXTENSIONS)/tally.dll | windows-build
	@$(WINE_ENV) MINGW=$(MINGW) tests/platforms/windows $(WINDOWS_LIB) $(abspath $(WINDOWS_EXTENSIONS))

$(WINDOWS_LIB)/zym.dll: windows-build ;

$(WINDOWS_OUT)/%.exe: %.c $(HEADERS) | windows-build
	@mkdir -p $(@D)
	@$(WINDOWS_CC) $< $(WINDOWS_LIB)/libzym.dll.a -pthread -o $@

$(WINDOWS_OUT)/%.exe: %.cpp $(HEADERS) $(CPP_HEADERS) | windows-build
	@mkdir -p $(@D)
	@$(WINDOWS_CXX) $< $(WINDOWS_LIB)/libzym.dll.a -pthread -o $@

$(WINDOWS_OUT)/%.dll: %.c $(HEADERS) | windows-tools
	@mkdir -p $(@D)
	@$(WINDOWS_CC) -shared $(filter %.c,$^) -o $@

$(WINDOWS_OUT)/%.dll: %.cpp $(HEADERS) | windows-tools
	@mkdir -p $(@D)
	@$(WINDOWS_CXX) -shared $< -o $@

$(WINDOWS_OUT)/bcryptprimitives.dll: tests/platforms/bcryptprimitives.c | windows-tools
	@mkdir -p $(@D)
	@$(WINDOWS_CC) -shared $< -ladvapi32 -o $@

$(WINDOWS_FIXTURES)/probe.dll: c-tests/libraries/probe_calls.c

$(WINDOWS_FIXTURES)/libplusplus.dll: $(WINDOWS_FIXTURES)/plusplus.dll
	@cp $< $@

$(WINDOWS_FIXTURES)/zym_copy.dll: $(WINDOWS_LIB)/zym.dll
	@mkdir -p $(@D)
	@cp $< $@

# Windows finds a dependency beside the library, so needy.dll depends on a file that is kept elsewhere.
$(WINDOWS_OUT)/missing.dll.a: c-tests/libraries/plain.c | windows-tools
	@mkdir -p $(@D)/hidden
	@$(WINDOWS_CC) -shared $< -Wl,--out-implib,$@ -o $(@D)/hidden/missing.dll

$(FAULTS:%=$(WINDOWS_FIXTURES)/%.dll): $(WINDOWS_FIXTURES)/%.dll: c-tests/libraries/faulty.c $(WINDOWS_OUT)/missing.dll.a $(HEADERS)
	@mkdir -p $(@D)
	@$(WINDOWS_CC) -shared -DFAULT_$* $< $(WINDOWS_OUT)/missing.dll.a -o $@
