/* After a reload, a call that the new text's definition of a name accepts reaches it. */
#include "editing.h"

static const struct { const char *old, *edited, *test, *shown; } EDITS[] = {
    {"func f(a) { return 0 }", "func f(a, ...more) { return 1 }", "[f(0), held(0), f(...[0]), f == held]", "[1, 1, 1, true]"},
    {"func f(a, b) { return 0 }", "func f(a) { return 1 }", "[f(0), f(0, 0), held(0, 0)]", "[1, 0, 0]"},
    {"func f(...all) { return 0 }", "func f(a) { return 1 }", "[f(), f(0), held(), held(0)]", "[0, 1, 0, 1]"},
    {"func f(...all) { return 0 }", "func f(a, b, ...more) { return 1 }", "[f(0), f(0, 0), held(0), held(0, 0, 0)]", "[0, 1, 0, 1]"},
    {"func f(a) { return 0 }\nfunc f(a, b) { return 0 }", "func f(a, b, ...more) { return 1 }", "[f(0), f(0, 0), held(0, 0)]", "[0, 1, 1]"},
    {"func f(a) { return 0 }\nfunc f() { return 0 }", "var f = (a) => 1", "[f(0), f(), f(...[0])]", "[1, 0, 1]"},
    {"func f(a) { return 0 }", "var f\nfunc onReload() { f = (a) => 1 }", "f(0)", "1"},
    {"func f(a) { return 0 }", "var f = 5", "[f, f(0)]", "[5, 0]"},
    {"var f = () => 0", "func f(a) { return 1 }", "[f(0), [f][0](0), f()]", "[1, 1, 0]"},
    {"func f(a) { return 0 }", "func f(ref a, ...more) { a++ }", "(() => { var n = 0; f(n); return n })()", "1"},
    {"func f(a) { return 0 }", "var f = (ref a) => a++", "(() => { var n = 0; f(n); return n })()", "1"},
    {"func f(a) { return 0 }", "func f(a, b = 1) { return b }", "[f(0), f(0, 2), held(0), f == held]", "[1, 2, 1, true]"},
    {"func f(a, b = 1) { return b }", "func f(a, b = 2) { return b }", "[f(0), held(0), held(0, 3)]", "[2, 2, 3]"},
    {"func f(a, b = 1) { return 0 }", "func f(a) { return 1 }", "[f(0), f(0, 0), held(0), held(0, 0)]", "[1, 0, 1, 0]"},
    {"func f(a = 0, b = 0) { return 0 }", "func f(a) { return 1 }", "[f(), f(0), f(0, 0)]", "[0, 1, 0]"},
    {"func f(a, b = 1) { return 0 }", "func f(a, b, ...more) { return 1 }", "[f(0), f(0, 0), held(0, 0)]", "[0, 1, 1]"},
    {"func f(a) { return 0 }", "const f = (a = 1) => a", "[f(), f(2)]", "[1, 2]"},
    {"struct P { x }\nfunc f() {}", "func P(x) { return 1 }", "P(0)", "1"},
    {"enum E { A }\nfunc f() {}", "var E = {A: 1, B: 2}", "[E.A, E.B]", "[1, 2]"},
};

static void edits(void) {
    for (size_t i = 0; i < COUNT(EDITS); i++) {
        char text[512];
        snprintf(text, sizeof text, "%s\nvar held = f", EDITS[i].old);
        ZymVM* vm = start_files(text, NULL);
        snprintf(text, sizeof text, "%s\nfunc test() { return %s }", EDITS[i].edited, EDITS[i].test);
        CHECK(edit(vm, "main.zym", text) == OK);
        /* A call takes another way once it has been linked. */
        for (int round = 0; round < 3; round++) CHECK(shows(vm, "test()", EDITS[i].shown));
        CHECK(edit(vm, "main.zym", text) == OK && shows(vm, "test()", EDITS[i].shown));
        end_vm(vm);
    }
}

static void old_code_and_the_host(void) {
    ZymVM* vm = start_files("func f(a) { return 0 }\nvar old = () => f(0) + f(0)\nold(); old()", NULL);
    CHECK(edit(vm, "main.zym", "var f = (a) => 1\nvar broken = error(\"no\")") == RUNTIME_ERROR && shows(vm, "old()", "0"));
    CHECK(edit(vm, "main.zym", "var f = (a) => 1") == OK && shows(vm, "old()", "2"));
    CHECK(zym_call(vm, "f", 1, NUM(0)) == OK && is_num(zym_getCallResult(vm), 1));
    CHECK(edit(vm, "main.zym", "func f(a) { return 2 }") == OK && shows(vm, "old()", "4"));
    end_vm(vm);
}

static void held_functions_of_a_module(void) {
    ZymVM* vm = start_files("var held = import(\"m\").f", "func f(...all) { return 0 }\nreturn {f}");
    CHECK(edit(vm, "m.zym", "func f(a) { return 1 }\nfunc f(a, b) { return 1 }\nreturn {f}") == OK);
    CHECK(edit(vm, "m.zym", "func f(a, b, ...more) { return 2 }\nreturn {f}") == OK);
    CHECK(shows(vm, "[held(), held(0), held(0, 0), held(0, 0, 0)]", "[0, 1, 2, 2]"));
    end_vm(vm);
}

static void a_spread_takes_an_earlier_version(void) {
    ZymVM* vm = start_files("struct P { gone; x }\nstruct Q { x }\nvar p = P(0, 1), first = p, q = Q(1)", NULL);
    CHECK(edit(vm, "main.zym", "struct P { x; y }\nvar p\nfunc onReload() { p = P{...p, .y = 2} }") == OK && shows(vm, "p", "P { x: 1, y: 2 }"));
    CHECK(edit(vm, "main.zym", "struct P { z; y; x }") == OK);
    CHECK(shows(vm, "[P{...first}, P{.z = 3, ...p}]", "[P { z: null, y: null, x: 1 }, P { z: 3, y: 2, x: 1 }]"));
    CHECK(fails_with(vm, "P{...q}", "spread") && fails_with(vm, "struct P { x }\nP{...p}", "spread"));
    end_vm(vm);
}

int main(void) {
    edits();
    old_code_and_the_host();
    held_functions_of_a_module();
    a_spread_takes_an_earlier_version();
}
