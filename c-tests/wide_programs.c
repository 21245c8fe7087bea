/* An instruction that works through a wide struct, class or literal pays fuel for the width. */
#include "hosting.h"

static char source[1 << 18];

/* How many rounds of `go` the same fuel buys, with `count` copies of `item` in the program. */
static double rounds(const char* const parts[3], int count) {
    char* end = source + sprintf(source, "var rounds = 0; %s", parts[0]);
    for (int i = 0; i < count; i++) end += sprintf(end, parts[1], i);
    sprintf(end, "%s\nfunc go() { while (true) { rounds++; round() } }", parts[2]);
    ZymVM* vm = new_vm();
    CHECK(run(vm, source) == OK);
    zym_setFuel(vm, 3000);
    CHECK(zym_call(vm, "go", 0) == RUNTIME_ERROR && reported("fuel"));
    double done = zym_asNumber(zym_getGlobal(vm, "rounds"));
    end_vm(vm);
    return done;
}

static const char* const PROGRAMS[][3] = {
    {"struct S {", "field%d;", "} func round() { return S{} }"},
    {"struct S {", "field%d;", "} var s = S{}; func round() { return S{...s} }"},
    {"struct S {", "field%d;", "} var s = S{}; func take(val copy) {} func round() { take(s) }"},
    {"class C {", "var field%d = 0;", "} func round() { return C() }"},
    {"class C {", "var field%d = 0;", "} func round() { class D : C {} }"},
    {"func round() { return [", "%d,", "0] }"},
    {"func round() { return {", "key%d: 0,", "last: 0} }"},
};

int main(void) {
    for (size_t i = 0; i < COUNT(PROGRAMS); i++) {
        double narrow = rounds(PROGRAMS[i], 10), wide = rounds(PROGRAMS[i], 4000);
        if (wide * 4 > narrow) fprintf(stderr, "%s: %g rounds, and %g\n", PROGRAMS[i][2], narrow, wide);
        CHECK(wide * 4 <= narrow);
    }
}
