# The fuzzers, which README.md in this folder describes. Included by the Makefile.

FUZZ_SECONDS ?= 900
FUZZ_TARGETS := $(filter $(or $(ONLY),%),$(basename $(notdir $(wildcard fuzz/targets/*.rs))))

# Folders of first inputs, and then libFuzzer's options.
FUZZ_source := tests/scripts -max_len=3000 -dict=fuzz/dictionaries/source.dict
FUZZ_bytecode := tests/scripts -max_len=6000
FUZZ_packed := -max_len=600 -len_control=0
FUZZ_snapshot := tests/scripts -max_len=8000
FUZZ_generated := -max_len=3000 -len_control=0
FUZZ_c_api := -max_len=400 -len_control=0
FUZZ_formats := -max_len=200 -dict=fuzz/dictionaries/formats.dict
FUZZ_prototype := -max_len=400 -dict=fuzz/dictionaries/prototype.dict

.PHONY: fuzz $(FUZZ_TARGETS:%=fuzz-%) release-library

fuzz: $(FUZZ_TARGETS:%=fuzz-%)

fuzz-generated: release-library
fuzz-generated: export ZYM_RELEASE_LIBRARY ?= \
	$(abspath $(CARGO_TARGET_DIR))/release/libzym.$(if $(filter Darwin,$(shell uname -s)),dylib,so)

release-library:
	$(if $(filter environment,$(origin ZYM_RELEASE_LIBRARY)),,$(CARGO) build --release)

# RUSTC_BOOTSTRAP lets the stable compiler take the sanitizer's flags.
$(FUZZ_TARGETS:%=fuzz-%): fuzz-%:
	@mkdir -p fuzz/corpus/$*
	RUSTC_BOOTSTRAP=1 $(CARGO) fuzz run --dev --no-trace-compares $* fuzz/corpus/$* $(filter-out -%,$(FUZZ_$*)) -- \
	    $(filter -%,$(FUZZ_$*)) -max_total_time=$(FUZZ_SECONDS) -timeout=30 -print_final_stats=1
