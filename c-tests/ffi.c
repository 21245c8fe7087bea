/* Foreign calls, buffers and pointers. */
#include "libraries.h"

static void numbers(ZymVM* vm) {
    const struct { const char *name, *type, *least, *most, *below, *above; } INTEGERS[] = {
        {"i8", "signed char", "-128", "127", "-129", "128"},
        {"u8", "uint8_t", "0", "255", "-1", "256"},
        {"i16", "short", "-32768", "32767", "-32769", "32768"},
        {"u16", "unsigned short int", "0", "65535", "-1", "65536"},
        {"i32", "int", "-2147483648", "2147483647", "-2147483649", "2147483648"},
        {"u32", "unsigned", "0", "4294967295", "-1", "4294967296"},
        {"i64", "long long", "-pow(2, 63)", "pow(2, 63) - 1024", "-pow(2, 63) - 2048", "pow(2, 63)"},
        {"u64", "uint64_t", "0", "pow(2, 64) - 2048", "-1", "pow(2, 64)"},
    };
    for (size_t i = 0; i < sizeof INTEGERS / sizeof *INTEGERS; i++) {
        char source[256];
        snprintf(source, sizeof source, "var f = lib.bind(\"%s same_%s(%s)\"), least = %s, most = %s, below = %s, above = %s",
                 INTEGERS[i].type, INTEGERS[i].name, INTEGERS[i].type, INTEGERS[i].least, INTEGERS[i].most,
                 INTEGERS[i].below, INTEGERS[i].above);
        CHECK(zym_interpret(vm, source) == OK && shows(vm, "f(least) == least && f(most) == most", "true"));
        CHECK(fails_with(vm, "f(below)", "range") && fails_with(vm, "f(above)", "range"));
        CHECK(fails_with(vm, "f(1.5)", "requires an integer as argument 1, not 1.5") && fails_with(vm, "f(0 / 0)", "integer"));
        CHECK(fails_with(vm, "f(1 / 0)", "range") && fails_with(vm, "f(\"1\")", "requires a number"));
    }
    CHECK(fails_with(vm, "f()", "takes 1 argument, not 0") && fails_with(vm, "f(1, 2)", "takes 1 argument, not 2"));
    CHECK(shows(vm, "f = lib.bind(\"int64_t successor(int64_t)\"); f(pow(2, 53) - 1) == pow(2, 53)", "true"));
    CHECK(fails_with(vm, "f(pow(2, 53))", "9007199254740993, which a number cannot hold exactly"));
    CHECK(fails_with(vm, "lib.bind(\"uint64_t largest(void)\")()", "18446744073709551615"));
    CHECK(shows(vm, "f = lib.bind(\"bool same_bool(bool)\"); [f(true), f(false)]", "[true, false]"));
    CHECK(fails_with(vm, "f(1)", "requires a boolean"));
    CHECK(shows(vm, "f = lib.bind(\"float same_float(float)\"); [f(-0.5), f(0.1) == 0.1, isNaN(f(0 / 0))]", "[-0.5, false, true]"));
    CHECK(fails_with(vm, "f(1e39)", "range of a float") && shows(vm, "lib.bind(\"double same_double(double)\")(0.1) == 0.1", "true"));
    CHECK(shows(vm,
        "lib.bind(\"double mix(int8_t, double, short, float, int, double, long, float, uint8_t, double, int, double, int, \""
        " + \"double, int8_t, double, int, float)\")(-1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, -1, 1, 1, 2)", "157"));
    /* A call that is refused does not happen. */
    CHECK(fails_with(vm, "lib.bind(\"int count_calls(int)\")(null)", "number") && shows(vm, "lib.bind(\"int count_calls()\")()", "1"));
}

static void pointers(ZymVM* vm) {
    CHECK(shows(vm, "var text = lib.bind(\"const char *same_text(const char *)\"); [text(\"é\"), text(null)]", "[é, null]"));
    CHECK(shows(vm, "var long = repeat(\"x\", 300) + \"y\", longer = long + \"z\"; text(long) == long", "true"));
    CHECK(fails_with(vm, "text(\"a\\0b\")", "NUL") && fails_with(vm, "text(5)", "a string, a buffer, a pointer or null"));
    CHECK(zym_interpret(vm, "var same = lib.bind(\"struct thing *same_pointer(void *)\"), block = Ffi.buffer(8), p = same(block)") == OK);
    CHECK(shows(vm, "[typeof p, same(p) == p, same(Ffi.buffer(1)) == p, p == block, same(null)]", "[Pointer, true, false, false, null]"));
    CHECK(fails_with(vm, "same(4096)", "a pointer") && fails_with(vm, "same(\"constant\")", "a pointer"));
    CHECK(fails_with(vm, "p[0]", "cannot be indexed") && fails_with(vm, "p + 1", "numbers"));
    CHECK(shows(vm, "block.write(0, \"abcdefgh\"); [Ffi.string(p), Ffi.string(p, 2), text(block), Ffi.string(null)]", "[abcdefgh, ab, abcdefgh, null]"));
    CHECK(shows(vm, "var store = lib.bind(\"void store(double *out, double)\"); [store(block, 2.5), block.get(\"double\", 0)]", "[null, 2.5]"));
    CHECK(fails_with(vm, "store(Ffi.buffer(7), 1)", "at least 8 bytes"));
    CHECK(shows(vm, "block.set(\"void*\", 0, p); block.get(\"char**\", 0) == p", "true"));
}

static void buffers(ZymVM* vm) {
    CHECK(shows(vm, "var b = Ffi.buffer(4); b[3] = 255; b[0]++; [typeof b, length(b), b[0], b[1], b[3]]", "[Buffer, 4, 1, 0, 255]"));
    CHECK(shows(vm, "b.set(\"int16_t\", 1, -2); [b.get(\"short\", 1), b.get(\"unsigned short\", 1)]", "[-2, 65534]"));
    CHECK(shows(vm, "b.write(0, \"ab\\0d\"); [b.text(), b.read(3, 1), b.read(4, 0), length(Ffi.buffer(0))]", "[ab, d, , 0]"));
    const char* const OUTSIDE[] = {"b[4]", "b[-1]", "b[4] = 0", "b[1e300]", "b.get(\"int\", 1)", "b.set(\"double\", 0, 1)",
                                   "b.read(2, 3)", "b.write(1, \"abcd\")", "Ffi.buffer(0)[0]"};
    for (size_t i = 0; i < sizeof OUTSIDE / sizeof *OUTSIDE; i++) CHECK(fails_with(vm, OUTSIDE[i], "out of bounds"));
    CHECK(fails_with(vm, "b[0.5]", "integer") && fails_with(vm, "b[0] = 256", "range") && shows(vm, "b.text()", "ab"));
    CHECK(fails_with(vm, "b.get(\"thing\", 0)", "unknown") && fails_with(vm, "b.get(\"void\", 0)", "other than void"));
    CHECK(fails_with(vm, "Ffi.buffer(-1)", "range") && fails_with(vm, "Ffi.buffer(1e18)", "range"));
    zym_setMemoryLimit(vm, zym_memoryUsed(vm) + (1 << 20));
    CHECK(zym_interpret(vm, "for (var i = 0; i < 20; i++) Ffi.buffer(300000)") == OK);
    CHECK(fails_with(vm, "Ffi.buffer(2000000)", "memory"));
    zym_setMemoryLimit(vm, 0);
}

static void binding(ZymVM* vm) {
    write_file("text" SO, "This is no library.");
    CHECK(fails_with(vm, "Ffi.open(\"./absent" SO "\")", "not found") && fails_with(vm, "Ffi.open(\"absent" SO "\")", "absent" SO));
    CHECK(fails_with(vm, "Ffi.open(\"./text" SO "\")", "not a shared library") && fails_with(vm, "Ffi.open(\"lib/needy" SO "\")", "dependency"));
    CHECK(fails_with(vm, "Ffi.open(\"\")", "empty") && fails_with(vm, "Ffi.open(\"a\\0b\")", "cannot open") && fails_with(vm, "Ffi.open(1)", "string"));
    CHECK(fails_with(vm, "lib.bind(\"int absent(void)\")", "no symbol 'absent'") && fails_with(vm, "lib.bind(1)", "string as argument 1"));
    CHECK(fails_with(vm, "lib.bind(\"int largest(thing)\")", "Bad prototype") && reported("'thing' is unknown"));
    CHECK(fails_with(vm, "lib.bind(repeat(\"(\", 100000))", "at most") && fails_with(vm, "lib.bnd", "did you mean 'bind'"));

    CHECK(shows(vm, "var add = Ffi.open(\"lib/bare" SO "\").native(\"add(a, b)\"); GC.cycle(); add(1, 2)", "3"));
    CHECK(shows(vm, "var bare = Ffi.open(\"lib/bare" SO "\"), n; bare.native(\"count(ref out, ...)\")(n, 1, 1); n", "2"));
    CHECK(fails_with(vm, "bare.native(\"add(a,\")", "Bad signature") && fails_with(vm, "bare.native(\"sub(a)\")", "no symbol"));
    CHECK(fails_with(vm, "Ffi.open(\"lib/newer" SO "\")", "newer libzym"));
}

int main(int argc, char** argv) {
    link_libraries(argv[0]);
    ZymVM* vm = new_vm();
    CHECK(zym_allow(vm, ZYM_ALLOW_FFI) && zym_interpret(vm, "var lib = Ffi.open(\"lib/plain" SO "\")") == OK);
    numbers(vm);
    pointers(vm);
    buffers(vm);
    binding(vm);
    end_vm(vm);
}
