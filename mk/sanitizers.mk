# Builds the library and the tests with a sanitizer, in folders of their own, and runs them. Included by the Makefile.
#
# The programs in c-tests/sanitizers are wrong on purpose. That each is caught shows that a clean run means something.

HOST_TRIPLE = $(shell rustc --print host-tuple)
THREADED_TESTS := threads stopping_threads extension_hosts variadics_and_limits

# The C programs link Rust's copy of the runtime, as the C compiler's may be too old for Rust's instrumentation.
# With -static-libasan or -static-libtsan, GCC links none into the libraries that they load.
runtime = -rdynamic -Wl,--whole-archive $(wildcard $(shell rustc --print target-libdir)/librustc-*_rt.$(1).a) \
	-Wl,--no-whole-archive

# RUSTC_BOOTSTRAP lets the stable compiler take the flags. Its standard library stays uninstrumented.
sanitized = RUSTC_BOOTSTRAP=1 RUSTFLAGS='-Zsanitizer=$(1) -Cunsafe-allow-abi-mismatch=sanitizer' \
	CARGO_BUILD_TARGET=$(HOST_TRIPLE) CARGO_TARGET_DIR=$(CARGO_TARGET_DIR)/$(1) ZYM_SANITIZER=$(1) \
	$(MAKE) PROFILE=debug OUT=build/$(1) LIB=$(abspath $(CARGO_TARGET_DIR))/$(1)/$(HOST_TRIPLE)/debug \
	CFLAGS='-O1 -g -fsanitize=$(1) -static-lib$(2)' SELF_CONTAINED= SYSTEM_LIBS='$(call runtime,$(2)) $(SYSTEM_LIBS)'

# Fails unless the program $(1) fails with a report of $(2).
caught = @! $(OUT)/c-tests/sanitizers/$(1).shared 2>$(OUT)/report && grep -q '$(2)' $(OUT)/report && echo 'Caught: $(2)'

.PHONY: sanitize sanitize-address sanitize-thread address-checks thread-checks

sanitize: sanitize-address sanitize-thread

# The tests ask for absurd amounts of memory, and expect to be refused.
sanitize-address:
	+ASAN_OPTIONS=detect_leaks=1:allocator_may_return_null=1 $(call sanitized,address,asan) address-checks \
	    CARGO_PROFILE='--config profile.dev.package.zym.opt-level=1'

sanitize-thread:
	+$(call sanitized,thread,tsan) thread-checks CARGO_PROFILE='--package libzym'

address-checks: $(addprefix $(OUT)/c-tests/sanitizers/,freed_cell.shared leaked_vm.shared) $(SHARED)
	$(call caught,freed_cell,use-after-poison)
	$(call caught,leaked_vm,detected memory leaks)
	@c-tests/run $(SHARED)
	@ZYM_GC_STRESS=steps c-tests/run $(SHARED)
	@ZYM_GC_STRESS=cycles ZYM_STACK_STRESS=moves c-tests/run $(SHARED)
	$(CARGO) test $(CARGO_PROFILE) --no-fail-fast --test scripts --test rust_api

thread-checks: $(OUT)/c-tests/sanitizers/shared_vm.shared $(THREADED_TESTS:%=$(OUT)/c-tests/%.shared)
	$(call caught,shared_vm,data race)
	@c-tests/run $(wordlist 2,99,$^)
