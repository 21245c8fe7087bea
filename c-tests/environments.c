/* Environments: their own globals, main's to read, and the library in between. */
#include "environments.h"

static ZymValue caller(ZymVM* vm) { return zym_callerEnvironment(vm); }

static void separate_names(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "var LIMIT = 10, shared = []\nfunc limit() { return LIMIT }") == OK);
    ZymValue a = environment(vm), b = environment(vm);
    CHECK(zym_isNull(zym_useEnvironment(vm, a)) && zym_useEnvironment(vm, NUM(1)) == ZYM_ERROR && zym_useEnvironment(vm, a) == a);

    CHECK(run(in(vm, a), "var name = \"a\"\nstruct Own { x }\nfunc update() { return [name, floor(2.5), LIMIT] }") == OK);
    CHECK(run(in(vm, b), "var name = \"b\", LIMIT = 1\nfunc floor(x) { return -1 }\nfunc update() { return [name, floor(2.5), LIMIT] }") == OK);
    CHECK(shows(in(vm, a), "update()", "[a, 2, 10]") && zym_isStruct(zym_newStruct(vm, "Own")));
    CHECK(shows(in(vm, b), "[update(), limit()]", "[[b, -1, 1], 10]") && zym_isNull(zym_newStruct(vm, "Own")));
    CHECK(zym_getGlobal(in(vm, NONE), "name") == ZYM_ERROR && !zym_hasAnyFunction(vm, "update"));

    /* A function takes its environment along. */
    CHECK(shows(in(vm, a), "push(shared, update); length(shared)", "1") && shows(in(vm, b), "shared[0]()", "[a, 2, 10]"));
    CHECK(zym_setGlobal(in(vm, a), "LIMIT", NUM(3)) == OK && shows(vm, "[LIMIT, limit()]", "[3, 10]"));
    end_vm(vm);
}

static void what_is_out_of_reach(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "var LIMIT = 10, rules = {speed: 1}") == OK && zym_freeze(vm, zym_getGlobal(vm, "rules")));
    in(vm, environment(vm));
    CHECK(fails_with(vm, "LIMIT = 1", "read-only") && fails_with(vm, "rules.speed = 2", "frozen") && fails_with(vm, "Cont.shift = null", "frozen"));
    CHECK(fails_with(vm, "GC.pause()", "undefined") && fails_with(vm, "Preempt.enable()", "undefined"));
    CHECK(shows(vm, "var T = Cont.newPrompt(); Cont.withPrompt(T, () => Cont.abort(T, LIMIT))", "10"));
    CHECK(shows(in(vm, NONE), "LIMIT = 11; [LIMIT, rules.speed, GC.isPaused()]", "[11, 1, false]"));
    end_vm(vm);
}

static void one_chunk_in_many(void) {
    ZymVM* vm = new_vm();
    zym_defineNative(vm, "caller()", caller);
    ZymValue a = environment(vm), b = environment(vm);
    ZymChunk* chunk = zym_newChunk(vm);
    CHECK(zym_compile(in(vm, a), "var n = 0\nfunc next() { return ++n }\nfunc who() { return caller() }", chunk, NULL, "mod.zym",
                      (ZymCompilerConfig){true}) == OK);
    CHECK(zym_runChunk(vm, chunk) == OK && zym_runChunk(in(vm, b), chunk) == OK);
    CHECK(is_num(get(vm, "next"), 1) && is_num(get(vm, "next"), 2) && is_num(get(in(vm, a), "next"), 1));
    ZymValue who = zym_getGlobal(vm, "who");
    CHECK(zym_call(in(vm, b), who, NULL, 0) == a && get(vm, "who") == b && zym_isNull(zym_eval(in(vm, NONE), "caller()")));
    zym_freeChunk(vm, chunk);
    end_vm(vm);
}

static void small_and_collectable(void) {
    ZymVM* vm = new_vm();
    size_t before = settled(vm);
    for (int i = 0; i < 1000; i++) zym_pushRoot(vm, zym_newEnvironment(vm));
    CHECK(settled(vm) < before + 1000 * 1024);
    CHECK(zym_interpret(in(vm, zym_peekRoot(vm, 0)), "var big = repeat(\"x\", 1000000)\nfunc f() { return big }") == OK);
    for (int i = 0; i < 1000; i++) zym_popRoot(vm);
    CHECK(settled(vm) > 1000000 && settled(in(vm, NONE)) < before + 100000);
    end_vm(vm);
}

/* Each loop has run before the name changes its meaning, so that its code has been linked. */
static void names_are_looked_up_at_each_use(void) {
    ZymVM* vm = new_vm();
    ZymValue a = environment(vm);
    CHECK(runs(in(vm, a), "func thrice(f) { f(); f(); return f() }\n"
                          "func read() { var sum = 0; for (var i = 0; i < count; i++) sum += step * 1; return sum }\n"
                          "func call() { return [late(1), abs(-2), late(...[1]), late(abs(1))] }\n"
                          "func local(late) { return late(1) }\n"
                          "func item() { return [items[0], config.size, items.length()] }"));
    CHECK(fails_with(vm, "read()", "Undefined name 'count'") && fails_with(vm, "call()", "Undefined function 'late'"));
    CHECK(runs(in(vm, NONE), "var count = 2, step = 5, items = [1], config = {size: 2}\nfunc late(x) { return x }"));
    const char* all = "[thrice(read), thrice(call), thrice(() => local(0)), thrice(item)]";
    CHECK(shows(in(vm, a), all, "[10, [1, 2, 1, 1], 1, [1, 2, 1]]"));
    CHECK(runs(in(vm, NONE), "count = 3; items = [7, 8]\nfunc late(x) { return -x }\nfunc abs(x) { return 9 }"));
    CHECK(shows(in(vm, a), all, "[15, [-1, 9, -1, -9], -1, [7, 2, 2]]"));
    CHECK(runs(vm, "var step = 1, config = {size: 4}, abs = 0\nfunc late(x) { return 2 * x }"));
    CHECK(shows(vm, all, "[3, [2, 2, 2, 2], 2, [7, 4, 2]]") && shows(in(vm, NONE), "[step, late(1)]", "[5, -1]"));

    /* A native is the VM's, wherever it is defined, and serves the counts that an environment's function does not. */
    CHECK(runs(in(vm, a), "func mixed(x) { return x }\nfunc both() { return [mixed(1), pcall(() => mixed()).ok] }"));
    CHECK(shows(vm, "thrice(both)", "[1, false]") && zym_defineNative(vm, "mixed()", caller) == OK);
    CHECK(shows(vm, "thrice(both)", "[1, true]") && shows(in(vm, NONE), "mixed()", "null"));

    /* Until its declaration has run, a variable is main's. */
    CHECK(shows(in(vm, environment(vm)), "var step = step * 2; step", "10"));

    /* The host's calls by name follow too. */
    const char* name = "which";
    CHECK(runs(in(vm, NONE), "func which() { return 1 }") && is_num(get(vm, name), 1) && is_num(get(vm, name), 1));
    CHECK(is_num(get(in(vm, a), name), 1) && is_num(get(vm, name), 1) && zym_hasFunction(vm, name, 0));
    CHECK(runs(vm, "func which() { return 2 }") && is_num(get(vm, name), 2) && is_num(get(vm, name), 2));
    CHECK(is_num(get(in(vm, NONE), name), 1));
    end_vm(vm);
}

static void declaring_hides_all_that_main_has(void) {
    ZymVM* vm = new_vm();
    CHECK(runs(vm, "var update = 1\nfunc pick(a) { return 0 }\nfunc max(ref a, b) { a = b }\nfunc Pair(a) { return 0 }\n"
                   "struct Point { x, y }\nenum Key { Up, Down }\nconst SIZE = 3\nvar origin = Point(0, 0)"));
    CHECK(shows(in(vm, environment(vm)), "[Point(1, 2).y, origin is Point, Key.Down]", "[2, true, Key.Down]"));
    CHECK(zym_isStruct(zym_newStruct(vm, "Point")) && zym_isEnum(zym_newEnum(vm, "Key", "Up")));
    CHECK(shows(vm, "func update() { return 5 }\nfunc max(a) { return a }\nvar x = 1; [update(), max(x, 7), x]", "[5, 7, 1]"));
    CHECK(fails_with(vm, "func pick(a, b) {}\npick(1)", "takes 2 arguments"));
    CHECK(runs(vm, "func pair() { return Pair(1) }\npair(); pair(); pair()") && runs(vm, "struct Pair { a, b }"));
    CHECK(fails_with(vm, "pair()", "Undefined function 'Pair'"));
    CHECK(shows(vm, "struct Point { x, y }\norigin is Point", "false"));
    CHECK(runs(vm, "var Key = {Up: 4}") && shows(vm, "Key.Up", "4") && zym_isNull(zym_newEnum(vm, "Key", "Up")));
    CHECK(zym_setGlobal(vm, "SIZE", NUM(4)) == OK && shows(vm, "++SIZE", "5") && shows(in(vm, NONE), "SIZE", "3"));
    end_vm(vm);
}

static ZymValue variadic_caller(ZymVM* vm, ZymValue* rest, int count) { return caller(vm); }
static ZymValue ask_for_host(ZymVM* vm) { return get(vm, "caller"); }
static ZymValue caller_of_hook(ZymVM* vm, ZymValue self, ZymValue name) { return zym_callerEnvironment(vm); }

static void callers(void) {
    ZymVM* vm = with_natives(new_vm());
    ZymValue a = environment(vm), b = environment(vm);
    CHECK(zym_defineNativeVariadic(vm, "caller(...)", variadic_caller) == OK && zym_defineNative(vm, "ask()", ask_for_host) == OK);
    const ZymType* type = zym_defineType(vm, &(ZymTypeSpec){.struct_size = sizeof(ZymTypeSpec), .name = "T", .get_field = caller_of_hook});
    CHECK(zym_setGlobal(vm, "thing", zym_newUserdata(vm, type, 0)) == OK && runs(vm, "func helper() { return caller() }"));
    const char* routes[] = {
        "caller()", "pcall(caller).value", "pcall(pcall, caller).value.value", "map([1], caller)[0]", "thing.field",
        "Fiber.new(caller).call()", "through(() => caller())", "Cont.withPrompt(Cont.newPrompt(), caller)",
        "{f: caller}.f(...[1, 2])",
    };
    for (size_t i = 0; i < COUNT(routes); i++) {
        char source[200];
        snprintf(source, sizeof source, "() => (%s)", routes[i]);
        ZymValue function = eval(in(vm, a), source);
        zym_pushRoot(vm, function);
        for (int round = 0; round < 3; round++) CHECK(zym_call(in(vm, b), function, NULL, 0) == a);
        zym_popRoot(vm);
    }
    /* The host's own call has no script behind it, even inside a native. */
    CHECK(zym_callerEnvironment(in(vm, b)) == b && get(vm, "caller") == b && zym_isNull(eval(vm, "helper()")));
    ZymValue asking = eval(in(vm, a), "() => ask()");
    CHECK(zym_call(in(vm, b), asking, NULL, 0) == b);
    CHECK(shows(vm, "[typeof caller(), caller()]", "[environment, <environment>]") && same(zym_typeName(a), "environment"));
    end_vm(vm);
}

static ZymValue select_native(ZymVM* vm, ZymValue chosen) { return zym_useEnvironment(vm, chosen); }

static void only_the_host_selects(void) {
    ZymVM* vm = with_natives(new_vm());
    CHECK(zym_isNull(zym_useEnvironment(vm, NONE)) && zym_useEnvironment(vm, ZYM_ERROR) == ZYM_ERROR);
    ZymValue a = environment(vm), b = environment(vm);
    CHECK(zym_newEnvironment(NULL) == ZYM_ERROR && zym_useEnvironment(NULL, a) == ZYM_ERROR && zym_callerEnvironment(NULL) == ZYM_ERROR);
    CHECK(zym_defineNative(vm, "select(e)", select_native) == OK && zym_setGlobal(vm, "b", b) == OK);
    CHECK(fails_with(in(vm, a), "error(1)", "1") && zym_callerEnvironment(vm) == a);
    /* Code stays where it was loaded when the selection changes under it. */
    CHECK(runs(vm, "select(b); var mine = 1") && zym_getGlobal(vm, "mine") == ZYM_ERROR && shows(in(vm, a), "mine", "1"));
    CHECK(reload(vm, "var other = select(b)\nfunc onReload() { mine++ }") == OK && shows(in(vm, a), "mine", "2"));
    CHECK(run(vm, "var waited = wait(1)") == YIELD && zym_resume(in(vm, b)) == OK && zym_useEnvironment(vm, a) == b);
    CHECK(zym_getGlobal(vm, "waited") != ZYM_ERROR);
    end_vm(vm);
}

static void a_chunk_has_its_types_in_each(void) {
    ZymVM* vm = new_vm();
    ZymValue a = environment(vm), b = environment(vm);
    CHECK(runs(vm, "var made = []"));
    ZymChunk* chunk = zym_newChunk(vm);
    const char* source = "struct P { x }\npush(made, P(1))\nfunc own() { return map(made, (p) => p is P) }";
    CHECK(zym_compile(vm, source, chunk, NULL, "mod.zym", (ZymCompilerConfig){true}) == OK);
    ZymValue order[] = {a, b, NONE, a};
    for (size_t i = 0; i < COUNT(order); i++) CHECK(zym_runChunk(in(vm, order[i]), chunk) == OK);
    zym_freeChunk(vm, chunk);
    CHECK(shows(vm, "own()", "[true, false, false, true]") && shows(in(vm, b), "own()", "[false, true, false, false]"));
    end_vm(vm);
}

static void what_keeps_one_alive(void) {
    ZymVM* vm = new_vm();
    CHECK(runs(vm, "var held = []"));
    const size_t before = settled(vm), big = 400000;
    const char* holders[] = {"push(held, () => length(big))", "push(held, [ref big])", "class C { func m() { return big } }\npush(held, C())"};
    for (size_t i = 0; i < COUNT(holders); i++) {
        /* Neither the chunk, which is kept, nor the library's functions hold it. */
        CHECK(run(in(vm, zym_newEnvironment(vm)), "var big = repeat(\"x\", 400000); map([1], (x) => x); random()") == OK);
        CHECK(runs(vm, "func f() { return 1 }\nvar old = f") && reload(vm, "func f() { return big }") == OK);
        CHECK(runs(vm, holders[i]) && runs(in(vm, NONE), "null") && settled(vm) > before + big);
        CHECK(runs(vm, "held = []") && settled(vm) < before + big / 4);
    }
    end_vm(vm);
}

/* The collector's steps fall between the stores, which have no barrier. */
static void globals_survive_collections(void) {
    ZymVM* vm = new_vm();
    CHECK(runs(vm, "var steps = []"));
    for (int i = 0; i < 4; i++) {
        CHECK(runs(in(vm, zym_newEnvironment(vm)), "var one = [0], other = [0]\n"
                                                   "push(steps, () => { one = [other[0] + 1]; other = one; one = null; return other[0] })"));
    }
    int rounds = stressed() ? 100 : 20000;
    CHECK(zym_setGlobal(in(vm, NONE), "rounds", NUM(rounds)) == OK);
    CHECK(is_num(eval(vm, "var last; for (var i in range(rounds)) for (var step in steps) last = step(); last"), rounds));
    end_vm(vm);
}

static void each_allocation_refused(void) {
    for (size_t refused = 1; !stressed(); refused++) {
        Ledger ledger = {0};
        ZymVM* vm = new_vm_on(&ledger);
        CHECK(runs(vm, "var LIMIT = 2"));
        ledger.refuse_from = ledger.refuse_to = ledger.requests + refused;
        ZymValue made = zym_newEnvironment(vm);
        const char* source = "func f() { return abs(LIMIT) + length(JSON.stringify(1)) }\nf() + f() + f()";
        ZymValue result = made == ZYM_ERROR ? made : eval(in(vm, made), source);
        CHECK(result == ZYM_ERROR ? ledger.refused > 0 : is_num(result, 9));
        ledger.refuse_to = 0;
        CHECK(is_num(eval(vm, source), 9));
        end_vm(vm);
        CHECK(ledger.blocks == 0);
        if (!ledger.refused) break;
    }
}

static void all_tests(void) {
    separate_names();
    what_is_out_of_reach();
    one_chunk_in_many();
    small_and_collectable();
    names_are_looked_up_at_each_use();
    declaring_hides_all_that_main_has();
    callers();
    only_the_host_selects();
    a_chunk_has_its_types_in_each();
    what_keeps_one_alive();
    globals_survive_collections();
}

int main(void) {
    in_both_tiers(all_tests);
    each_allocation_refused();
}
