# The libraries that the C tests load, and the examples of examples-c/extensions. Included by the Makefile.

EXTENSION_FLAGS := $(WARNINGS) -Iinclude -shared -fPIC -fvisibility=hidden $(LDFLAGS)
# An extension needs no symbol of libzym, so the linker can be told to refuse any.
SELF_CONTAINED := $(if $(filter Linux,$(shell uname -s)),-z defs)
FIXTURES := $(OUT)/c-tests/libraries
FAULTS := silent loud newer needy unresolved
LIBRARIES := $(addprefix $(FIXTURES)/,$(addsuffix .so,probe libplusplus plain bare tripwire $(FAULTS) zym_copy))

$(foreach test,extensions extension_hosts ffi,$(OUT)/c-tests/$(test).shared $(OUT)/c-tests/$(test).static): | $(LIBRARIES)

$(FIXTURES)/%.so: c-tests/libraries/%.c $(HEADERS)
	@mkdir -p $(@D)
	@$(CC) -std=c11 $(EXTENSION_FLAGS) $(CFLAGS) $(SELF_CONTAINED) $(filter %.c,$^) -o $@

$(FIXTURES)/probe.so: c-tests/libraries/probe_calls.c

$(FIXTURES)/libplusplus.so: c-tests/libraries/plusplus.cpp $(HEADERS)
	@mkdir -p $(@D)
	@$(CXX) -std=c++11 $(EXTENSION_FLAGS) $(CXXFLAGS) $(SELF_CONTAINED) $< -o $@

# needy.so depends on plain.so, which is nowhere that the system looks.
$(FAULTS:%=$(FIXTURES)/%.so): $(FIXTURES)/%.so: c-tests/libraries/faulty.c $(FIXTURES)/plain.so $(HEADERS)
	@$(CC) -std=c99 $(EXTENSION_FLAGS) $(CFLAGS) -DFAULT_$* $< $(if $(filter needy,$*),-L$(@D) -l:plain.so) -o $@

$(FIXTURES)/zym_copy.so: $(LIB)/libzym.a
	@mkdir -p $(@D)
	@cp $(LIB)/libzym.so $@

EXTENSION_OUT := $(OUT)/examples-c/extensions
HAS_ZLIB = $(shell $(CC) -include zlib.h -E -x c /dev/null >/dev/null 2>&1 && echo yes)
EXTENSION_EXAMPLES := $(filter $(or $(ONLY),%),vec2 tally ffi $(if $(HAS_ZLIB),gzip))
EXAMPLE_LIBRARIES := $(patsubst %,$(EXTENSION_OUT)/%.so,$(filter-out ffi,$(EXTENSION_EXAMPLES)))

$(EXTENSION_OUT)/%.so: examples-c/extensions/%.c $(HEADERS)
	@mkdir -p $(@D)
	@$(CC) -std=c11 $(EXTENSION_FLAGS) $(CFLAGS) $(SELF_CONTAINED) $< -lm $(if $(filter gzip,$*),-lz) -o $@

$(EXTENSION_OUT)/%.so: examples-c/extensions/%.cpp $(HEADERS)
	@mkdir -p $(@D)
	@$(CXX) -std=c++17 $(EXTENSION_FLAGS) $(CXXFLAGS) $(SELF_CONTAINED) $< -o $@

# Runs each example with the zym command, after the words in $(1).
define run_extension_examples
@$(if $(HAS_ZLIB),,echo "Skipped the gzip example: zlib.h is not installed")
@mkdir -p $(EXTENSION_OUT) && for name in $(EXTENSION_EXAMPLES); do \
	ZYM_PATH=$(EXTENSION_OUT) $(1) $(LIB)/zym examples-c/extensions/use_$$name.zym >$(EXTENSION_OUT)/output && \
	diff -u examples-c/extensions/use_$$name.expected $(EXTENSION_OUT)/output || { echo "FAILED $$name"; exit 1; }; \
done; echo "Extension examples: $(words $(EXTENSION_EXAMPLES)) passed"
endef

.PHONY: extension-test extension-valgrind

extension-test: $(EXAMPLE_LIBRARIES) | all
	$(call run_extension_examples,)
	$(call run_extension_examples,ZYM_GC_STRESS=cycles)

extension-valgrind: $(EXAMPLE_LIBRARIES) | all
	$(call run_extension_examples,$(VALGRIND))
