/* Counts and positions near the ends of 32 and 64 bits, where a size in bytes could overflow or lose its upper half.
 * Each call must give a value or an ordinary error. With an argument, every outcome is printed, so that two
 * platforms can be compared. */
#include "hosting.h"

static const char* const NUMBERS[] = {"536870913", "2147483647", "4294967295", "4294967297", "-4294967297", "1e19"};
static const char* const RECEIVERS[] = {"\"ab\"", "[1, 2]", "Buffer.fromString(\"abcdefgh\")"};
static const char* const ARGUMENTS[] = {"n", "n, 1", "1, n", "n, n", "n, \"b\"", "\"b\", n", "1, 0, n"};
static const char* const METHODS[] = {
    "charAt", "charCodeAt", "decodeU32", "encodeU32", "fillRange", "find", "get", "indexOf", "insert", "lastIndexOf", "padEnd",
    "padStart", "remove", "removeAt", "repeat", "resize", "rfind", "set", "slice", "split", "substr",
};
static const char* const OTHERS[] = {
    "\"ab\"[n]", "[1, 2][n]", "Buffer.new(8)[n]", "Buffer.new(n)", "[...range(n)]", "range(n).toList()", "range(1e20)[n]",
    "length(range(n))", "fromCodePoint(n)", "format(`{:${n:.0f}}`, 1)", "format(`{:.${n:.0f}f}`, 1)", "JSON.stringify([1], n)",
    "RegEx.create(\"a\").search(\"aa\", n)", "RegEx.create(`a{${n:.0f}}`).isValid()", "Table([[n, 1]])[1]", "[1 << n, n >> 1, n % 7]",
};

static bool is_verbose;

static void try(ZymVM* vm, const char* number, const char* expression) {
    char source[256];
    snprintf(source, sizeof source, "((n) => str(%s))(%s)", expression, number);
    zym_setFuel(vm, 1000000);
    ZymValue result = eval(vm, source);
    if (is_verbose) printf("%s: %.200s\n", source, result == ZYM_ERROR ? last_error(vm)->message : zym_asCString(result));
    if (result == ZYM_ERROR && last_error(vm)->kind == ZYM_ERROR_KIND_INTERNAL) check_failed(source, __FILE__, __LINE__);
    CHECK(result != ZYM_ERROR || last_error(vm)->kind != ZYM_ERROR_KIND_SYNTAX);
}

int main(int argc, char** argv) {
    is_verbose = argc > 1;
    ZymVM* vm = new_vm_with((ZymConfig){.memory_limit = 4 * MIB});
    for (size_t n = 0; n < COUNT(NUMBERS); n++) {
        for (size_t other = 0; other < COUNT(OTHERS); other++) try(vm, NUMBERS[n], OTHERS[other]);
        if (stressed()) continue;
        for (size_t receiver = 0; receiver < COUNT(RECEIVERS); receiver++)
            for (size_t method = 0; method < COUNT(METHODS); method++)
                for (size_t arguments = 0; arguments < COUNT(ARGUMENTS); arguments++) {
                    char call[128];
                    snprintf(call, sizeof call, "(%s).%s(%s)", RECEIVERS[receiver], METHODS[method], ARGUMENTS[arguments]);
                    try(vm, NUMBERS[n], call);
                }
    }

    /* 2^32 + 1 is not 1. */
    CHECK(fails_with(vm, "[1, 2][4294967297]", "bounds") && fails_with(vm, "\"ab\"[4294967297]", "bounds"));
    CHECK(holds(vm, "slice(\"abc\", 0, 4294967297) == \"abc\""));
    CHECK(eval(vm, "repeat(\"a\", 4294967297)") == ZYM_ERROR && eval(vm, "Buffer.new(4294967297)") == ZYM_ERROR);
    zym_freeVM(vm);
}
