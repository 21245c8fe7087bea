# The C++ header and the Python example. Included by the Makefile.

CPP_HEADERS := $(wildcard include/zym/*.hpp include/zym/cpp/*.hpp c-tests/*.hpp)
PYTHON ?= python3

$(patsubst %.cpp,$(OUT)/%.o,$(wildcard c-tests/*.cpp examples-c/*.cpp)): $(CPP_HEADERS)

# Optimising their many templates would take minutes.
$(OUT)/c-tests/cpp_%.o: CXXFLAGS += -O0
$(OUT)/examples-c/arena.o: CXXFLAGS += -O0

# This one has the tests of spans.
$(OUT)/c-tests/cpp_values.o: CXXFLAGS += -std=c++20

.PHONY: cpp-header-test python-test

header-test: cpp-header-test

# The example instantiates the templates, which a bare #include would not.
cpp-header-test:
	@for dialect in '-std=c++17 -fno-rtti' -std=c++20; do \
	    $(CXX) $$dialect -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Werror -Iinclude -fsyntax-only \
	        -include zym/zym.hpp examples-c/classes.cpp || exit 1; \
	done
	@$(CXX) -std=c++17 -Iinclude -fsyntax-only c-tests/refused/no_conversion.cpp 2>&1 | tr -d '\n' | \
	    grep -q 'std::multiset<int.*has no conversion' || { echo "A type without a conversion was not named"; exit 1; }

c-test: $(if $(filter $(or $(ONLY),%),python),python-test)

python-test: | all
	@if ! $(PYTHON) -c 'import ctypes' 2>/dev/null; then echo "Skipped the Python example: $(PYTHON) is not installed"; exit; fi; \
	printed=$$($(PYTHON) examples-c/host.py $(LIB)/libzym.$(if $(filter Darwin,$(shell uname -s)),dylib,so)) && \
	printf '%s\n' "$$printed" | diff -u examples-c/host.expected - && echo "Python example: passed"
