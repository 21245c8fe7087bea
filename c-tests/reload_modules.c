/* What a reload keeps of modules. */
#include "editing.h"

#include <unistd.h>

#define MAIN "var m = import(\"m\")\n"
#define KEEP ZYM_RELOAD_KEEP_MODULES

static void only_changed_modules_run(void) {
#define BOTH MAIN "var score = import(\"score\")\n"
#define RULES(damage, more) "var damage = " damage ", hits = 0\nfunc hit() { hits++; return [damage, hits] }\nreturn {hit" more "}"
    write_file("score.zym", "runs++\nvar points = 0\nfunc add() { return ++points }\nreturn {add}");
    ZymVM* vm = start_files(BOTH, RULES("2", ""));
    CHECK(shows(vm, "[score.add(), m.hit(), runs]", "[1, [2, 1], 1]"));
    CHECK(edit(vm, "main.zym", BOTH "func extra() { return 5 }") == OK);
    CHECK(shows(vm, "[score.add(), m.hit(), runs, extra()]", "[2, [2, 2], 1, 5]"));
    CHECK(edit(vm, "m.zym", RULES("3", ", version: 2")) == OK);
    CHECK(shows(vm, "[score.add(), m.hit(), runs, m.version]", "[3, [3, 3], 1, 2]"));
    CHECK(edit_with(vm, KEEP, "m.zym", RULES("4", "")) == OK);
    CHECK(shows(vm, "[score.add(), m.hit(), runs, m.version]", "[4, [4, 4], 1, 2]"));

    CHECK(edit(vm, "m.zym", "var = ;") == COMPILE_ERROR && zym_reloadFile(vm, "absent.zym") == COMPILE_ERROR);
    CHECK(zym_reloadFile(vm, NULL) == COMPILE_ERROR && zym_reloadFile(NULL, "main.zym") == COMPILE_ERROR);
    CHECK(edit_with(vm, 1u << 30, "m.zym", RULES("5", "")) == RUNTIME_ERROR && reported("flags"));
    CHECK(shows(vm, "m.hit()", "[4, 5]"));
    CHECK(edit_with(vm, 0, "m.zym", RULES("4", "")) == OK && shows(vm, "[score.add(), m.hit(), runs]", "[1, [4, 1], 2]"));
    end_vm(vm);
}

static void what_counts_as_a_change(void) {
    write_file("low.zym", "return {n: 1}");
    ZymVM* vm = start_files(MAIN, "runs++\nvar low = import(\"low\")\nfunc f() { return 1 }\nreturn {f, n: low.n}");
    CHECK(edit(vm, "m.zym", "#define ONE 1\n runs ++ // count\nvar low =\nimport ( \"./low\" )\n\nfunc f()\n{ return ONE }\nreturn {f, n: low.n}") == OK);
    CHECK(shows(vm, "runs", "1"));
    CHECK(edit(vm, "low.zym", "return {n: 2}") == OK && shows(vm, "[runs, m.n]", "[2, 2]"));

    /* A line break that changes the meaning is an edit. */
    CHECK(edit(vm, "m.zym", "var a = 0, b = 0\nfunc f() { a++\nb\nreturn [a, b] }\nreturn {f}") == OK && shows(vm, "m.f()", "[1, 0]"));
    CHECK(edit(vm, "m.zym", "var a = 0, b = 0\nfunc f() { a\n++b\nreturn [a, b] }\nreturn {f}") == OK && shows(vm, "m.f()", "[1, 1]"));

    /* The spelling of the entry's path is none. */
    write_file("main.zym", MAIN);
    CHECK(edit(vm, "m.zym", "runs++\nvar kept = [import(\"low\")]\nreturn {kept}") == OK && holds(vm, "push(m.kept, 0); runs == 3"));
    char path[4096];
    CHECK(getcwd(path, sizeof path - 16) && zym_reloadFile(vm, strcat(path, "/main.zym")) == OK && shows(vm, "runs", "3"));
    write_file("m.zym", "runs++\nvar kept = [import(\"low\")]\nreturn {kept, more: 1}");
    CHECK(zym_reloadFile(vm, path) == OK && shows(vm, "[runs, length(m.kept), m.more]", "[4, 2, 1]"));
    end_vm(vm);
}

static void old_and_new_code_share_variables(void) {
#define SHARING(step, rest) \
    "var n = 0, step = " step ", [low, high] = [1, 9], none\nvar bump = () => n += step\n" \
    "func get() { return [n, low, high, none] }\n" rest "\nreturn {bump, get, n: ref n}"
    ZymVM* vm = start_files(MAIN "var bump = m.bump, alias = ref m.n", SHARING("1", "low++; none = 5"));
    CHECK(shows(vm, "bump(); m.get()", "[1, 2, 9, 5]"));
    CHECK(edit(vm, "m.zym", SHARING("10", "")) == OK);
    CHECK(shows(vm, "bump(); m.bump(); alias += 100; [m.get(), m.n]", "[[121, 2, 9, 5], 121]"));

    /* Nothing assigns it any longer, and then something does again. */
    CHECK(edit(vm, "m.zym", "var n = 0\nfunc get() { return n }\nreturn {get}") == OK && shows(vm, "m.get()", "121"));
    CHECK(edit(vm, "m.zym", "var n = 0\nfunc get() { return ++n }\nreturn {get}") == OK && shows(vm, "m.get()", "122"));

    /* A declaration that was never reached has no value to keep. */
    CHECK(edit(vm, "m.zym", "if (runs == 0) return {}\nvar late = 7\nreturn {late}") == OK);
    CHECK(edit(vm, "m.zym", "if (runs != 0) return {}\nvar late = 7\nreturn {late}") == OK && shows(vm, "m.late", "7"));
    end_vm(vm);
}

static void the_newer_forms_at_a_top_level(void) {
#define FORMS(size) \
    "const {w, h} = {w: " size ", h: [0]}, LABEL = `${w:>3} wide`, log = []\nvar [first, ...rest] = [0, 1], failed\n" \
    "for (const i in range(2)) push(log, i)\ntry { error(w) } catch (e) { failed ?\?= e.value }\n" \
    "func step(by = w) { return first += by }\nvar walker = Fiber.new(() => { while (true) Fiber.yield(step()) })\n" \
    "func state() { return [LABEL, length(log), walker.call(), failed, rest] }\nreturn {state}"
    ZymVM* vm = start_files("const {state} = import(\"m\")\nvar [a, b] = [1, 2]", FORMS("1"));
    CHECK(shows(vm, "a++; state()", "[  1 wide, 2, 1, 1, [1]]"));
    write_file("main.zym", "const {state} = import(\"m\")\nvar [a, c] = [0, 3]");
    CHECK(edit(vm, "m.zym", FORMS("10")) == OK && shows(vm, "[state(), a, c]", "[[ 10 wide, 4, 11, 1, [1]], 2, 3]"));
    end_vm(vm);
}

static void a_loaded_copy_has_its_own_variables(void) {
#define COUNTER(step) "var n = 0\nfunc next() { return n += " step " }\nreturn {next}"
    ZymVM* vm = start_files(MAIN "func copy() { return load(\"m\") }", COUNTER("1"));
    CHECK(shows(vm, "[m.next(), copy().next(), m.next()]", "[1, 1, 2]"));
    CHECK(edit(vm, "m.zym", COUNTER("10")) == OK && shows(vm, "[m.next(), copy().next(), m.next()]", "[12, 10, 22]"));
    end_vm(vm);
}

static void the_old_map_stays(void) {
    for (unsigned flags = 0; flags <= KEEP; flags++) {
        ZymVM* vm = start_files(MAIN, "var items = []\nfunc add(x) { push(items, x) }\nreturn {add, items, speed: 1, gone: 0}");
        CHECK(edit_with(vm, flags, "m.zym", "var items = []\nfunc add(x) { push(items, x) }\nreturn {add, items, speed: 2, fresh: 3}") == OK);
        CHECK(shows(vm, "m.add(7); [m.items, m.speed, m.fresh, m.gone]", "[[7], 2, 3, 0]"));

#define OWN_MAP(version) "var M = {version: " version "}, again = M\nfunc set(x) { M.x = x; return again }\nM.set = set; M.me = M\n"
        CHECK(edit_with(vm, flags, "m.zym", OWN_MAP("1") "return M") == OK);
        CHECK(shows(vm, "[m.set(4) == m, m.x, m.me == m]", "[true, 4, true]"));
        CHECK(edit_with(vm, flags, "m.zym", OWN_MAP("2") "again = M\nreturn M") == OK);
        CHECK(shows(vm, "[m.set(5) == m, m.x, m.version]", "[true, 5, 2]"));
        end_vm(vm);
    }
}

static void even_if_it_is_frozen(void) {
#define FROZEN(version) "var M = {}\nM.version = " version "\nreturn freeze(M)"
    for (unsigned flags = 0; flags <= KEEP; flags++) {
        ZymVM* vm = start_files(MAIN, FROZEN("1"));
        CHECK(edit_with(vm, flags, "m.zym", FROZEN("2")) == OK && shows(vm, "[m.version, isFrozen(m)]", "[2, true]"));
        CHECK(edit_with(vm, flags, "m.zym", FROZEN("3; error(0)")) == RUNTIME_ERROR && shows(vm, "[m.version, isFrozen(m)]", "[2, true]"));
        end_vm(vm);
    }
}

static void a_native_cannot_yield(void) {
    ZymVM* vm = start_files(MAIN, "return {setting: 42}");
    zym_setTimeslice(vm, 1);
    CHECK(edit(vm, "m.zym", "\nreturn {setting: wait(1)}") == RUNTIME_ERROR && reported("yield") && report.line == 2);
    CHECK(edit(vm, "m.zym", "for (var i = 0; i < 9; i++) {}\nreturn {}") == OK);
    CHECK(edit(vm, "main.zym", MAIN "var fresh = wait(1)") == RUNTIME_ERROR && reported("yield") && zym_getGlobal(vm, "fresh") == ZYM_ERROR);
    CHECK(edit(vm, "main.zym", MAIN "func onReload() { runs = [wait(1)] }") == OK && shows(vm, "[m.setting, runs]", "[42, [null]]"));
    end_vm(vm);
}

static void another_modules_map_is_left_alone(void) {
    write_file("a.zym", "return {a: 1}"), write_file("b.zym", "return {b: 2}");
    ZymVM* vm = start_files("func all() { return [import(\"m\"), import(\"a\"), import(\"b\")] }", "return import(\"a\")");
    CHECK(edit(vm, "m.zym", "return import(\"b\")") == OK && shows(vm, "all()", "[{\"b\": 2}, {\"a\": 1}, {\"b\": 2}]"));
    CHECK(edit(vm, "m.zym", "return 3") == OK && shows(vm, "all()[0]", "3"));
    end_vm(vm);
}

static void failure_undoes_it(void) {
#define STATE(n, version) "var n = " n ", M = {}\nfunc next() { return ++n }\nM.next = next; M.v" version " = " version "; M.v = " version "\n"
    for (unsigned flags = 0; flags <= KEEP; flags++) {
        ZymVM* vm = start_files(MAIN "func onReload() { assert(m.v != 3, \"late\") }", STATE("0", "1") "return M");
        CHECK(shows(vm, "m.next()", "1"));
        CHECK(edit_with(vm, flags, "m.zym", STATE("50", "2") "M.v1 = null; error(\"early\")") == RUNTIME_ERROR && reported("early"));
        CHECK(edit_with(vm, flags, "m.zym", STATE("50", "3") "return M") == RUNTIME_ERROR && reported("late"));
        CHECK(shows(vm, "[m.next(), m.v, m.v1, size(m)]", "[2, 1, 1, 3]"));

        /* What failed has not become the text to compare with. */
        CHECK(edit(vm, "m.zym", STATE("50", "3") "return M") == RUNTIME_ERROR);
        CHECK(edit(vm, "m.zym", STATE("0", "4") "return M") == OK && shows(vm, "[m.next(), m.v]", "[3, 4]"));
        end_vm(vm);
    }
}

static void an_unchanged_module_follows_its_surroundings(void) {
#define MAKER "runs++\nvar made = 0\nfunc make() { made++; return P{.x = made} }\nfunc fail() { error(\"no\") }\nreturn {make, fail}"
    ZymVM* vm = start_files("struct P { x }\n" MAIN, MAKER);
    CHECK(shows(vm, "m.make()", "P { x: 1 }"));
    CHECK(edit(vm, "main.zym", "struct P { y, x }\n" MAIN) == OK && shows(vm, "m.make()", "P { y: null, x: 2 }"));
    CHECK(edit(vm, "m.zym", "// Two lines\n// further down.\n" MAKER) == OK && fails_with(vm, "m.fail()", "no") && report.line == 6);
    CHECK(shows(vm, "[m.make().x, runs]", "[3, 1]"));
    end_vm(vm);
}

static void a_modules_struct_gains_a_field(void) {
#define KEPT_P "var p = P{.x = 1}\n"
    ZymVM* vm = start_files(MAIN, "struct P { gone, x }\n" KEPT_P "p.x++\nreturn {}");
    CHECK(edit(vm, "m.zym", "struct P { x, z }\n" KEPT_P "return {p: P{.z = 3, ...p}}") == OK && shows(vm, "m.p", "P { x: 2, z: 3 }"));
    end_vm(vm);
}

static void room_is_given_back(void) {
    ZymVM* vm = start_files("", NULL);
    size_t used = 0;
    for (int i = 0; i < 40; i++) {
        char name[32], text[64];
        snprintf(name, sizeof name, "m%d.zym", i), snprintf(text, sizeof text, "func get() { return import(\"%s\") }", name);
        write_file(name, "var big = repeat(\"x\", 100000)\nfunc f() { return big }\nreturn {f}");
        write_file("main.zym", text);
        CHECK((i % 2 ? zym_reloadFile : zym_interpretFile)(vm, "main.zym") == OK);
        zym_gcCycle(vm), zym_gcCycle(vm);
        if (i == 3) used = zym_memoryUsed(vm);
    }
    CHECK(zym_memoryUsed(vm) < used + 16 * KIB);

    /* Names and linked calls go with the code that had them. */
    const int count = stressed() ? 300 : 5000;
    char *text = malloc(64 * (size_t)count), *end = text;
    end += sprintf(end, "for (var i = 0; i < 3; i++) {");
    for (int i = 0; i < count; i++) end += sprintf(end, "get(); if (i < 0) name%d\n", i);
    strcpy(end, "}");
    CHECK(zym_interpret(vm, text) == OK && zym_interpret(vm, "") == OK);
    zym_gcCycle(vm), zym_gcCycle(vm);
    CHECK(zym_memoryUsed(vm) < used + 32 * KIB);
    free(text), end_vm(vm);
}

int main(void) {
    only_changed_modules_run();
    what_counts_as_a_change();
    old_and_new_code_share_variables();
    the_newer_forms_at_a_top_level();
    a_loaded_copy_has_its_own_variables();
    the_old_map_stays();
    even_if_it_is_frozen();
    a_native_cannot_yield();
    another_modules_map_is_left_alone();
    failure_undoes_it();
    an_unchanged_module_follows_its_surroundings();
    a_modules_struct_gains_a_field();
    room_is_given_back();
}
