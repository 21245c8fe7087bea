/* Constants as other chunks and the host see them, and names that the library has gained since its first release. */
#include "editing.h"

static void constants(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "var n = 0, alias = ref n\nfunc set(x) { n = x }\nfunc through(x) { alias = x }\nset(1); set(2); through(3)") == OK);
    CHECK(run(vm, "const n = 7\nfunc bump(ref x) { return ++x }\nfunc rebind(slot x) { slot x = 0 }") == OK);
    static const char* const ASSIGNMENTS[] = {"n = 1", "n++", "n += 1", "slot n = 1", "set(1)", "through(1)", "var r = ref n; r = 1",
                                              "for (var i = 0; i < 9; i++) n = i", "PI = 3", "INFINITY--"};
    for (size_t i = 0; i < COUNT(ASSIGNMENTS); i++) CHECK(fails_with(vm, ASSIGNMENTS[i], "constant"));
    CHECK(shows(vm, "for (var i = 0; i < 3; i++) { bump(n); rebind(n); bump(PI) }\n[bump(n), n, floor(PI), INFINITY]", "[8, 7, 3, inf]"));
    CHECK(zym_setGlobal(vm, "n", NUM(1)) == RUNTIME_ERROR && failed_with(vm, ZYM_ERROR_KIND_RUNTIME, "constant"));
    CHECK(is_num(zym_getGlobal(vm, "n"), 7));

    CHECK(shows(vm, "const n = 8\nn", "8") && shows(vm, "var n = 9\nn++; set(n + 1); n", "11") && zym_setGlobal(vm, "n", NUM(1)) == OK);
    end_vm(vm);
}

static ZymValue own_native(ZymVM* vm, ZymValue a, ZymValue b, ZymValue c, ZymValue d) { return NUM(-1); }

static void an_own_definition_wins(void) {
    ZymVM* vm = new_vm();
    CHECK(zym_setGlobal(vm, "PI", NUM(3)) == OK && shows(vm, "++PI", "4"));
    CHECK(shows(vm, "func INFINITY() { return 1 }\nfunc Fiber() { return 2 }\n[[INFINITY][0](), [Fiber][0]()]", "[1, 2]"));
    end_vm(vm);

    vm = new_vm();
    CHECK(shows(vm, "[range(2), min([1, 2])]", "[range(0, 2, 1), 1]"));
    static const char* const SIGNATURES[] = {"range(a, b, c, d)", "min(a, b, c, d)", "Fiber(a, b, c, d)", "PI(a, b, c, d)"};
    for (size_t i = 0; i < COUNT(SIGNATURES); i++) CHECK(zym_defineNative(vm, SIGNATURES[i], own_native) == OK);
    CHECK(shows(vm, "[[range][0](0, 0, 0, 0), [Fiber][0](0, 0, 0, 0), [PI][0](0, 0, 0, 0), min(1, 2)]", "[-1, -1, -1, 1]"));
    CHECK(fails_with(vm, "range(2)", "argument") && fails_with(vm, "min([1])", "argument") && !zym_canCallWith(vm, "min", 3));
    end_vm(vm);

    vm = start_files("PI; Fiber", NULL);
    CHECK(edit(vm, "main.zym", "var PI = 3, Fiber = 4, broken = error(0)") == RUNTIME_ERROR && fails_with(vm, "PI = 3", "constant"));
    CHECK(edit(vm, "main.zym", "var PI = 3, Fiber = 4") == OK && shows(vm, "[++PI, Fiber]", "[4, 4]"));
    end_vm(vm);
}

static void reloading_constants(void) {
#define CONSTANTS(speed) \
    "const SPEED = " speed ", STEPS = [SPEED * 2], enemies = [], hidden = [(SPEED) => SPEED]\nvar slow = SPEED, read = () => SPEED\n" \
    "const low = [import(\"low\")], fromLow = [low]\n" \
    "func state() { push(enemies, 0); push(hidden, 0); push(fromLow, 0); return [SPEED, STEPS, length(enemies), length(hidden), length(fromLow), slow, read()] }\n"
    write_file("low.zym", "");
    ZymVM* vm = start_files(CONSTANTS("1"), NULL);
    CHECK(shows(vm, "state()", "[1, [2], 1, 2, 2, 1, 1]"));
    CHECK(edit(vm, "main.zym", CONSTANTS("5") "var broken = error(0)") == RUNTIME_ERROR && shows(vm, "state()", "[1, [2], 2, 3, 3, 1, 1]"));
    CHECK(edit(vm, "main.zym", CONSTANTS("5")) == OK && shows(vm, "state()", "[5, [10], 3, 4, 2, 1, 5]"));
    CHECK(edit_with(vm, 0, "main.zym", CONSTANTS("6")) == OK && shows(vm, "state()", "[6, [12], 4, 5, 2, 1, 6]"));
    CHECK(fails_with(vm, "enemies = 1", "constant"));
    CHECK(edit(vm, "main.zym", "var SPEED = 0\nconst slow = 9") == OK && shows(vm, "[++SPEED, slow]", "[7, 9]"));
    end_vm(vm);

    vm = start_files("var state = import(\"m\")", CONSTANTS("1") "return state");
    CHECK(shows(vm, "state()", "[1, [2], 1, 2, 2, 1, 1]"));
    CHECK(edit(vm, "m.zym", CONSTANTS("5") "error(0)") == RUNTIME_ERROR && shows(vm, "state()", "[1, [2], 2, 3, 3, 1, 1]"));
    CHECK(edit(vm, "m.zym", CONSTANTS("5") "return state") == OK && shows(vm, "state()", "[5, [10], 3, 4, 2, 1, 5]"));
    end_vm(vm);
}

int main(void) {
    constants();
    an_own_definition_wins();
    reloading_constants();
}
