// What the tests of the C++ API share.
#pragma once
#include <cstdio>
#include <cstdlib>

#include "zym/zym.hpp"

#define CHECK(...) ((__VA_ARGS__) ? (void)0 : check_failed(#__VA_ARGS__, __FILE__, __LINE__))
// The error that an expression throws.
#define ERROR_OF(...) error_of([&] { (void)(__VA_ARGS__); }, __FILE__, __LINE__)
#define FAILS(text, ...) CHECK(is(ERROR_OF(__VA_ARGS__).message(), text))

[[noreturn]] inline void check_failed(const char* condition, const char* file, int line) {
    std::fprintf(stderr, "%s:%d: failed: %.240s\n", file, line, condition);
    std::exit(1);
}

template <class Work> zym::Error error_of(Work work, const char* file, int line) {
    try {
        work();
    } catch (const zym::Error& error) {
        return error;
    }
    check_failed("nothing was thrown", file, line);
}

inline bool is(const std::string& found, const std::string& wanted) {
    if (found != wanted) std::fprintf(stderr, "found: %s\n", found.c_str());
    return found == wanted;
}

inline bool has(const std::string& text, const char* words) {
    return text.find(words) != std::string::npos || is(text, words);
}

inline bool shows(zym::Context& vm, const char* source, const char* text) { return is(vm.eval(source).str(), text); }
