# The script cases and the C tests, with allocations failing and the stack moving. Included by the Makefile.
#
# make sabotage        all of it, with the cases in both tiers; ONLY='calls errors' picks C tests, and ONLY=cases the scripts
# make sabotage-test   a sample of the failures

SCRIPT_CASES = $(sort $(shell find tests/scripts $(filter-out tests/system/process% tests/system/unix% tests/system/system% tests/system/console%,\
	$(wildcard tests/system/*.zym)) -name '_*' -prune -o -name '*.zym' -print))
# The saboteur forks, so it cannot work in a test that has threads, processes, timers or a folder of its own.
SPARED := $(basename $(shell grep -l 'pthread_create\|on_thread\|fork()\|setitimer\|chdir' c-tests/*.c c-tests/*.cpp))
# With ZYM_CORE, zym_newVM is a macro already, so the saboteur cannot take its place.
SPARED += c-tests/core_%
VICTIMS := $(filter-out $(SPARED),$(filter $(basename $(wildcard c-tests/*.c)),$(TESTS)))
SABOTAGED := $(VICTIMS:%=$(OUT)/%.sabotaged)
CASE_RUNNER := $(if $(filter cases,$(or $(ONLY),cases)),$(OUT)/c-tests/sabotage/cases.shared)

.PHONY: sabotage sabotage-test

sabotage-test: export SABOTAGE_ONE_IN := 101
sabotage-test: PACES := off
sabotage: PACES := off eager

sabotage sabotage-test: $(CASE_RUNNER) $(SABOTAGED) $(SHARED)
	@$(if $(CASE_RUNNER),for pace in $(PACES); do \
	    ZYM_JIT=$$pace ZYM_GC_STRESS=unpooled $(CASE_RUNNER) $(SCRIPT_CASES) 2>$(CASE_RUNNER).log || \
	    { tail -n 5 $(CASE_RUNNER).log; exit 1; }; done)
	@ZYM_GC_STRESS=unpooled c-tests/run $(SABOTAGED)
	@ZYM_STACK_STRESS=moves c-tests/run $(SHARED)

$(SABOTAGED): | $(LIBRARIES)
$(OUT)/c-tests/sabotage/cases.o $(OUT)/c-tests/sabotage/saboteur.o: c-tests/sabotage/plan.h

$(OUT)/%.sabotaged: %.c $(OUT)/c-tests/sabotage/saboteur.o $(HEADERS) | all
	@$(CC) -std=c11 $(WARNINGS) $(CFLAGS) $(LDFLAGS) -Iinclude \
	    -Dzym_newVM=sabotaged_newVM -Dzym_freeVM=sabotaged_freeVM -Dexit=sabotaged_exit \
	    $(filter %.c %.o,$^) -L$(LIB) -Wl,-rpath,$(LIB) -lzym $(SYSTEM_LIBS) -o $@
