# make            the command and both libraries, in target/release
# make install    see mk/install.mk
# make demo       builds and runs examples-c/game.c
# make test       every test, Rust and C
# make c-test     the C tests and examples; ONLY='calls errors' picks some
# make valgrind   the same programs under valgrind
# make headers    rewrites include/zym and docs/c-api.md from src/capi
# make library    compiles src/stdlib/callbacks.zym again; needed after any change to what the compiler emits
# make sanitize   the tests under AddressSanitizer and ThreadSanitizer
# make fuzz       each fuzzer for 15 minutes; see fuzz/README.md
# make sabotage   script cases and C tests with each allocation failing in turn, and the stack moving
# make vsix       the extension for Visual Studio Code, as dist/zym.vsix; `make editor-test` tests it
# make test-real-editors  drives Visual Studio Code, Neovim and Helix; see mk/editors.mk
# make test-platforms  other processors and systems; see mk/platforms.mk
# make barriers   takes out each write barrier in turn, and expects a test to fail
# make bench      measures beside the peers that are installed; BENCH='programs --runs 5' passes options
#
# PROFILE=debug uses target/debug, which builds faster.

PROFILE ?= release
CARGO ?= cargo
CARGO_TARGET_DIR ?= target
CFLAGS ?= -O1 -g
CXXFLAGS ?= $(CFLAGS)
VALGRIND ?= valgrind --quiet --error-exitcode=99 --leak-check=full --errors-for-leak-kinds=definite,indirect

LIB := $(abspath $(CARGO_TARGET_DIR)/$(PROFILE))
OUT := build/$(PROFILE)
CARGO_PROFILE := $(if $(filter release,$(PROFILE)),--release)
WARNINGS := -Wall -Wextra -Werror -Wno-unused-parameter
HEADERS := $(wildcard include/*.h include/zym/*.h include/zym/core/*.h c-tests/*.h examples-c/*.h)
SYSTEM_LIBS := -lm -pthread $(if $(filter Linux,$(shell uname -s)),-ldl)

programs = $(filter $(addprefix %/,$(ONLY))$(if $(ONLY),,%),$(basename $(wildcard $(1)/*.c $(1)/*.cpp)))
TESTS := $(call programs,c-tests)
EXAMPLES := $(call programs,examples-c)
SHARED := $(addprefix $(OUT)/,$(addsuffix .shared,$(TESTS) $(EXAMPLES)))
STATIC := $(addprefix $(OUT)/,$(addsuffix .static,$(TESTS)))

export ZYM_PROFILE := $(PROFILE)

.PHONY: all demo test rust-test-build rust-test release-test c-test header-test valgrind headers library bench clean
.SECONDARY:

# libffi is built by a `make install` of its own, which would inherit DESTDIR through MAKEFLAGS.
all:
	MAKEFLAGS= $(CARGO) build $(CARGO_PROFILE)
	@CC='$(CC)' packaging/finish-libraries '$(LIB)'

# Cargo knows whether the libraries are stale; make looks at their dates afterwards.
$(LIB)/libzym.a: all ;

demo: $(OUT)/examples-c/game.shared
	@cd examples-c && $(abspath $<)

# The debug build has the loop dispatcher and checks its own assumptions. The release build is what ships.
test: rust-test release-test
	$(MAKE) PROFILE=release test-install

# Apart, so that with -j it shares the time of the release build, which keeps only one processor busy.
rust-test-build:
	MAKEFLAGS= $(CARGO) test --no-run

rust-test: all rust-test-build
	MAKEFLAGS= ZYM_LIBRARY_DIR=$(LIB) $(CARGO) test

release-test: all
	$(MAKE) PROFILE=release $(if $(CARGO_PROFILE),--old-file=all) c-test sabotage-test

include mk/extensions.mk
include mk/languages.mk
include mk/sabotage.mk
include mk/barriers.mk
include mk/install.mk
include mk/sanitizers.mk
include mk/fuzz.mk
include mk/features.mk
include mk/platforms.mk
include mk/editors.mk

c-test: header-test $(SHARED) $(STATIC) | extension-test
	@c-tests/run $(SHARED) $(STATIC)
	@ZYM_GC_STRESS=steps c-tests/run $(SHARED)
	@ZYM_GC_STRESS=cycles c-tests/run $(SHARED)
	@ZYM_GC_STRESS=barriers c-tests/run $(SHARED)

# Each header compiles alone and twice, in old and new dialects of both languages.
header-test:
	@for header in $(patsubst include/%,%,$(wildcard include/*.h include/zym/*.h)); do \
	    for compiler in '$(CC) -x c -std=c99' '$(CC) -x c -std=c17' '$(CXX) -x c++ -std=c++11' '$(CXX) -x c++ -std=c++20'; do \
	        printf '#include "%s"\n' $$header $$header | \
	            $$compiler -O1 -Wall -Wextra -Wpedantic -Werror -Iinclude -fsyntax-only - || exit 1; \
	        printf '#include "%s"\n' $$header $$header | \
	            $$compiler -DZYM_CORE -Wall -Wextra -Wpedantic -Werror -Iinclude -fsyntax-only - || exit 1; \
	    done; \
	done

valgrind: $(SHARED) | extension-valgrind
	@RUNNER='$(VALGRIND)' c-tests/run $^

headers:
	ZYM_WRITE_HEADERS=1 $(CARGO) test --test headers

library:
	ZYM_WRITE_LIBRARY=1 $(CARGO) test -p zym --lib tests::library

bench: all $(OUT)/benches/saving.shared
	python3 benches/run.py --build $(LIB) $(BENCH)
	$(if $(BENCH),,$(OUT)/benches/saving.shared)

clean:
	$(CARGO) clean
	rm -rf build

$(OUT)/c-tests/fast_math.o: private override CFLAGS += -O2 -ffast-math
$(OUT)/c-tests/fast_math.shared $(OUT)/c-tests/fast_math.static: private override LDFLAGS += -ffast-math

$(OUT)/%.o: %.c $(HEADERS)
	@mkdir -p $(@D)
	@$(CC) -std=c11 $(WARNINGS) $(CFLAGS) -Iinclude -c $< -o $@

$(OUT)/%.o: %.cpp $(HEADERS)
	@mkdir -p $(@D)
	@$(CXX) -std=c++17 $(WARNINGS) $(CXXFLAGS) -Iinclude -c $< -o $@

linker = $(if $(wildcard $*.cpp),$(CXX),$(CC))

$(OUT)/%.shared: $(OUT)/%.o | all
	@$(linker) $(LDFLAGS) $< -L$(LIB) -Wl,-rpath,$(LIB) -lzym $(SYSTEM_LIBS) -o $@

$(OUT)/%.static: $(OUT)/%.o $(LIB)/libzym.a
	@$(linker) $(LDFLAGS) $^ $(SYSTEM_LIBS) -o $@
