/* Every way in which a script might try to change what belongs to main or to another environment. */
#include "environments.h"

static ZymValue field_reference(ZymVM* vm, ZymValue* field) {
    *field = NUM(1);
    return zym_createNativeReference(vm, zym_createNativeContext(vm, field, NULL), 0, NULL, NULL);
}

static void references(void) {
    ZymVM* vm = new_vm();
    ZymValue field, a = environment(vm);
    CHECK(zym_setGlobal(vm, "speed", field_reference(vm, &field)) == OK);
    CHECK(runs(vm, "var LIMIT = 1, hidden = [1]; var alias = ref hidden[0]; const SIZE = 1\n"
                   "func bump(ref n) { n++ }\nfunc rebind(slot s) { s = 5 }\nfunc helper() {}\nclass K {}"));
    const char* attempts[] = {
        "%s = 2", "%s++", "%s += 1", "bump(%s)", "rebind(%s)", "var r = ref %s; r = 2", "var l = [ref %s]; l[0] = 2",
        "var m = {k: ref %s}; m.k++", "slot %s = 2", "var own = 1; slot %s = ref own",
        "func f() { var r = ref %s; return () => { r = 2 } }\nf()()",
        "func f(ref x) { x = x; x = x }\nfunc g() { f(%s) }\npcall(g); pcall(g); g()",
        "func f() { %1$s = %1$s + 1 }\npcall(f); pcall(f); f()",
    };
    const char* names[] = {"LIMIT", "alias", "speed"};
    for (size_t i = 0; i < COUNT(attempts) * COUNT(names); i++) {
        char source[200];
        snprintf(source, sizeof source, attempts[i / COUNT(names)], names[i % COUNT(names)]);
        if (!fails_with(in(vm, zym_newEnvironment(vm)), source, "read-only")) CHECK(!fprintf(stderr, "%s\n", source));
    }
    in(vm, a);
    CHECK(fails_with(vm, "helper = 1", "read-only") && fails_with(vm, "floor = 1", "read-only") && fails_with(vm, "K = 1", "read-only"));
    CHECK(fails_with(vm, "SIZE = 2", "read-only") && reported("constant") && fails_with(vm, "PI = 3", "constant"));
    CHECK(fails_with(vm, "nowhere = 1", "Undefined") && runs(vm, "bump(SIZE)"));
    CHECK(shows(in(vm, NONE), "[LIMIT, alias, speed, SIZE]", "[1, 1, 1, 1]"));

    /* A reference reads what the name means at the time. */
    CHECK(runs(in(vm, a), "var all = [ref LIMIT, ref alias, ref speed]") && runs(in(vm, NONE), "LIMIT = 2; alias = 3; speed = 4"));
    CHECK(shows(in(vm, a), "[all, all[1], val all, clone all, JSON.stringify(all), ...all]", "[[2, 3, 4], 3, [2, 3, 4], [2, 3, 4], [2,3,4], 2, 3, 4]"));
    CHECK(shows(vm, "var LIMIT = 0; all[0] = 7; LIMIT", "7") && shows(in(vm, NONE), "LIMIT", "2"));

    /* The host cannot write through one either. */
    ZymValue reference = zym_listGet(vm, zym_getGlobal(in(vm, a), "all"), 1);
    CHECK(!zym_refSet(vm, reference, NUM(9)) && shows(vm, "alias", "3"));

    /* Main's variable may come to refer to a name that inherits it. */
    CHECK(runs(in(vm, NONE), "var knot = 1\nfunc tie(ref r) { slot knot = ref r }"));
    CHECK(fails_with(in(vm, a), "tie(knot); knot", "Circular") && fails_with(in(vm, NONE), "knot", "Circular"));
    end_vm(vm);
}

static void namespaces(void) {
    ZymVM* vm = new_vm();
    ZymValue a = environment(vm), b = environment(vm);
    CHECK(runs(vm, "JSON.stringify = null; Cont.newPrompt = null; var Random = 1, GC = 2\nfunc Path() {}"));
    CHECK(shows(in(vm, a), "[JSON.stringify(1), typeof Cont.newPrompt(), typeof Random, Path.join(\"a\", \"b\")]", "[1, prompt_tag, map, a/b]"));
    CHECK(shows(vm, "all([Buffer, Cont, Fiber, JSON, Path, Random, RegEx], isFrozen)", "true"));
    CHECK(fails_with(vm, "JSON.parse = 1", "frozen") && fails_with(vm, "var r = ref Fiber.new; r = 1", "frozen"));
    CHECK(fails_with(vm, "GC", "undefined") && fails_with(vm, "Preempt = 1", "undefined") && zym_getGlobal(vm, "GC") == ZYM_ERROR);
    CHECK(runs(vm, "Cont = 1; var JSON = 2, GC = 3") && shows(in(vm, b), "[typeof Cont, typeof JSON]", "[map, map]"));
    end_vm(vm);
}

static void permissions(void) {
    ZymVM* vm = new_vm();
    ZymValue a = environment(vm), b = environment(vm);
    /* Until main has the module, the name is like any other. */
    CHECK(runs(vm, "var Time = 5, Ffi = 6") && runs(in(vm, a), "func ffi() { return Ffi }\nfunc file() { return File }"));
    CHECK(shows(vm, "[Time, ffi(), ffi(), ffi(), pcall(file).ok, pcall(file).ok]", "[5, 6, 6, 6, false, false]"));
    CHECK(zym_allow(in(vm, NONE), ZYM_ALLOW_SYSTEM | ZYM_ALLOW_FFI | ZYM_ALLOW_EXTENSIONS) && runs(vm, "File; Dir; var Process = Process"));
    const char* withheld[] = {"file()", "ffi()", "Dir", "Process", "System", "Console"};
    for (size_t i = 0; i < COUNT(withheld); i++) CHECK(fails_with(in(vm, a), withheld[i], "undefined"));
    CHECK(zym_getGlobal(vm, "File") == ZYM_ERROR && shows(vm, "Path.expandUser(\"~\")", "~"));

    CHECK(zym_allow(vm, ZYM_ALLOW_SYSTEM | ZYM_ALLOW_FFI));
    CHECK(shows(vm, "map([file(), ffi(), Time], (it) => typeof it == \"map\" and isFrozen(it))", "[true, true, true]"));
    CHECK(fails_with(in(vm, b), "File", "undefined") && shows(in(vm, NONE), "[Time, isFrozen(File)]", "[5, false]"));
    end_vm(vm);

    vm = new_vm();
    CHECK(zym_allow(in(vm, environment(vm)), ZYM_ALLOW_TIME) && runs(vm, "Time") && fails_with(vm, "File", "undefined"));
    CHECK(fails_with(in(vm, NONE), "Time", "undefined"));
    end_vm(vm);
}

static void the_librarys_state(void) {
    ZymVM* vm = new_vm();
    ZymValue a = environment(vm), b = environment(vm);
    ZymValue first = eval(vm, "func draw() { return random() }\nrandom()"), second = eval(vm, "random()");
    CHECK(eval(in(vm, a), "random()") == first && eval(in(vm, b), "Random.seed(7); random()") != first);
    CHECK(eval(in(vm, a), "pcall(random).value") == second && eval(in(vm, environment(vm)), "draw()") != first);
    zym_setRandomSeed(vm, 7);
    first = eval(in(vm, NONE), "random()");
    CHECK(eval(in(vm, a), "random()") == first && eval(in(vm, b), "random()") == first);

    CHECK(shows(in(vm, a), "JSON.parse(\"{\"); lastError() != null", "true") && shows(in(vm, b), "lastError()", "null"));
    CHECK(shows(vm, "JSON.parse(\"1\")", "1") && shows(in(vm, a), "lastError() != null", "true"));
    CHECK(shows(in(vm, NONE), "lastError()", "null"));
    end_vm(vm);
}

static void classes_errors_and_fibers(void) {
    ZymVM* vm = new_vm();
    ZymValue a = environment(vm), b = environment(vm);
    CHECK(runs(vm, "var name = \"main\", box = {}\nclass Base { func who() { return name }\nstatic func make() { return 1 } }"));
    CHECK(runs(in(vm, a), "var name = \"a\"\nclass Mine : Base { func who() { return [name, super.who()] } }\nbox.mine = Mine()\n"
                          "box.fiber = Fiber.new(() => { while (true) Fiber.yield(name) })\nbox.fail = () => error({from: name})\n"
                          "box.tag = Cont.newPrompt(); box.rest = Cont.withPrompt(box.tag, () => [Cont.capture(box.tag), name])"));
    CHECK(shows(in(vm, b), "var name = \"b\"; [box.mine.who(), box.fiber.call(), Cont.resume(box.rest, 1), Base().who()]",
                "[[a, main], a, [1, a], main]"));
    CHECK(shows(vm, "var from; try { box.fail() } catch (e) { from = e.value.from } [from, name]", "[a, b]"));
    CHECK(zym_interpret(vm, "Base.make = null") != OK && zym_interpret(vm, "Base.who = null") != OK);
    CHECK(zym_interpret(vm, "Base().who = null") != OK && shows(in(vm, NONE), "[Base.make(), Base().who()]", "[1, main]"));

    /* A prompt is not for another environment to pop. */
    CHECK(runs(vm, "func guarded(f) { var tag = Cont.newPrompt(); Cont.pushPrompt(tag); var ok = pcall(f).ok; Cont.popPrompt(); return ok }"));
    CHECK(shows(in(vm, a), "guarded(() => { Cont.popPrompt() })", "false"));
    CHECK(shows(vm, "guarded(() => { Cont.pushPrompt(box.tag); Cont.popPrompt() })", "true"));

    /* One site sees the types of several environments, alike in name but not in layout. */
    CHECK(runs(in(vm, NONE), "func x_of(p) { return p.x }") && runs(in(vm, a), "struct P { x, y }") && runs(in(vm, b), "struct P { y, x }"));
    for (int round = 0; round < 3; round++) CHECK(shows(in(vm, a), "x_of(P(1, 2))", "1") && shows(in(vm, b), "x_of(P(1, 2))", "2"));
    end_vm(vm);
}

static void reloads(void) {
    ZymVM* vm = new_vm();
    ZymValue a = environment(vm), b = environment(vm);
    const char* first = "struct P { x }\nenum E { A, B }\nclass C { func m() { return 1 } }\nfunc f() { return 1 }\n"
                        "var held = [f, C(), P(1), E.B, C().m], count = 1";
    const char* edited = "struct P { x, y }\nenum E { B }\nclass C { func m() { return 2 } }\nfunc f() { return 2 }\nvar count = 2";
    const char* state = "[held[0](), held[1].m(), held[4](), f(), held[3] == E.B, count]";
    CHECK(runs(vm, first) && runs(in(vm, a), first) && runs(in(vm, b), "var C = C, mine = f; var f = mine"));
    CHECK(reload(vm, edited) == OK && shows(vm, "[f(), mine(), C().m(), held[2] is P, held[3] == E.B, count]", "[2, 1, 2, false, false, 2]"));
    CHECK(shows(in(vm, NONE), state, "[1, 1, 1, 1, true, 1]") && shows(in(vm, a), state, "[1, 1, 1, 1, true, 1]"));
    CHECK(reload(vm, edited) == OK && shows(vm, state, "[2, 2, 2, 2, true, 1]") && shows(in(vm, NONE), state, "[1, 1, 1, 1, true, 1]"));

    /* A reload of main reaches what environments have from it, and nothing of theirs. */
    CHECK(runs(in(vm, a), first) && runs(in(vm, b = environment(vm)), "class D : C {}\nvar d = D(), mine = f\nfunc g() { return f() }\ng(); g(); g()"));
    CHECK(reload(in(vm, NONE), edited) == OK && shows(in(vm, b), "[d.m(), mine(), g()]", "[2, 2, 2]"));
    CHECK(shows(in(vm, a), state, "[1, 1, 1, 1, true, 1]"));

    /* One that fails leaves the names inherited again. */
    CHECK(reload(in(vm, b), "func f() { return 3 }\nvar count = [g(), g(), g()], JSON = 1, boom = error(count)") == RUNTIME_ERROR && reported("[3, 3, 3]"));
    CHECK(shows(vm, "[g(), count, typeof JSON]", "[2, 1, map]") && fails_with(vm, "count = 2", "read-only"));
    end_vm(vm);
}

static ZymValue counter_entry(ZymVM* vm) { return zym_newMap(vm); }

static void modules(void) {
    ZymVM* vm = new_vm();
    ZymValue a = environment(vm), b = environment(vm);
    CHECK(zym_registerModule(vm, "native", counter_entry));
    write_file("counter.zym", "var n = 0\nreturn {next: () => ++n}");
    write_file("one.zym", "var counter = import(\"counter\"), native = import(\"native\"); counter.next(); native.n = (native.n ?? 0) + 1");
    write_file("two.zym", "import counter from \"counter\"\ncounter().next()");
    const char* state = "[counter.next(), native.n]";
    CHECK(zym_interpretFile(vm, "one.zym") == OK && zym_interpretFile(in(vm, a), "one.zym") == OK);
    CHECK(zym_interpretFile(in(vm, b), "two.zym") == OK && zym_interpretFile(vm, "one.zym") == OK && shows(vm, state, "[3, 1]"));
    CHECK(shows(in(vm, a), state, "[2, 1]") && shows(in(vm, NONE), state, "[2, 1]"));
    write_file("counter.zym", "var n = 0\nreturn {next: () => n += 10}");
    CHECK(zym_reloadFile(in(vm, a), "one.zym") == OK && shows(vm, state, "[12, 1]") && shows(in(vm, b), state, "[4, 1]"));
    CHECK(zym_registerModule(vm, "native", counter_entry) && shows(in(vm, a), "import(\"native\").n", "null"));
    end_vm(vm);
}

/* A reload merges into the map that a module gave before, even if that is frozen. */
static void a_module_that_gives_anothers_map(void) {
    ZymVM* vm = new_vm();
    CHECK(runs(vm, "var rules = freeze({speed: 1}), early = {speed: 1}, box = {}"));
    write_file("entry.zym", "var given = import(\"part\")");
    write_file("part.zym", "return box.theirs = freeze({speed: 1})");
    CHECK(zym_interpretFile(in(vm, environment(vm)), "entry.zym") == OK && runs(vm, "box.given = given"));
    ZymValue owner = zym_callerEnvironment(vm);
    const char* maps[] = {"rules", "early", "box.theirs", "Cont"};
    for (size_t i = 0; i < COUNT(maps); i++) {
        char source[100];
        snprintf(source, sizeof source, "var kept = freeze(%s)\nreturn kept", maps[i]);
        write_file("part.zym", source);
        CHECK(zym_interpretFile(in(vm, environment(vm)), "entry.zym") == OK && zym_freeze(vm, zym_getGlobal(vm, "early")));
        snprintf(source, sizeof source, "var kept = freeze(%s)\npcall(() => kept.speed = 98)\nreturn {speed: 99}", maps[i]);
        write_file("part.zym", source);
        CHECK(zym_reloadFile(vm, "entry.zym") == OK);
        CHECK(shows(vm, "[rules.speed, early.speed, box.theirs.speed, Cont.speed]", "[1, 1, 1, null]"));
    }
    write_file("part.zym", "return freeze({speed: 2})");
    CHECK(zym_reloadFile(in(vm, owner), "entry.zym") == OK && shows(vm, "[box.given.speed, isFrozen(box.given)]", "[2, true]"));
    end_vm(vm);
}

/* The loops are long enough to be compiled, with another environment's functions inlined. */
static void hot_code(void) {
    ZymVM* vm = new_vm();
    ZymValue a = environment(vm), b = environment(vm);
    CHECK(runs(vm, "var n = 0; const STEP = 1\nfunc bump() { n += STEP }\nfunc set(ref r) { r = 0 }\nfunc draw() { return random() }"));
    const char* mod = "func sum() { var total = 0; for (var i = 0; i < 100; i++) { bump(); total += n * STEP } return total }\n"
                      "func steal(yes) { for (var i = 0; i < 100; i++) if (yes and i == 99) n = 0 }\n"
                      "func lend() { var own = 1; for (var i = 0; i < 100; i++) i < 99 ? set(own) : set(n) }\n"
                      "func roll() { var last; for (var i = 0; i < 100; i++) { draw(); last = random() } return last }";
    CHECK(runs(in(vm, a), mod) && runs(in(vm, b), mod));
    const char* warm_up = "for (var i in range(200)) { sum(); steal(false); pcall(lend); roll() }";
    if (uses_native_tier) CHECK(runs(in(vm, a), warm_up) && runs(in(vm, b), warm_up) && runs(in(vm, NONE), "n = 0"));
    zym_setRandomSeed(vm, 0);
    CHECK(shows(in(vm, a), "[sum(), sum()]", "[5050, 15050]"));
    CHECK(fails_with(vm, "steal(false); steal(false); steal(true)", "read-only") && fails_with(vm, "pcall(lend); lend()", "read-only"));
    CHECK(shows(vm, "var n = 2; const STEP = 3; [sum(), steal(true), n]", "[600, null, 0]") && shows(in(vm, b), "sum()", "35050"));
    CHECK(runs(in(vm, NONE), "n = 0; const STEP = 2") && shows(in(vm, b), "sum()", "20200"));
    ZymValue rolled = eval(vm, "roll(); roll()");
    CHECK(zym_isNumber(rolled) && eval(in(vm, a), "roll(); roll()") == rolled);
    CHECK(eval(in(vm, environment(vm)), "var last; for (var i in range(200)) last = random(); last") == rolled);
    end_vm(vm);
}

static void cost_bounds(void) {
    ZymVM* vm = new_vm();
    ZymValue a = environment(vm);
    CHECK(runs(vm, "const N = 3\nfunc work() { return 1 }\nfunc cheap() { return work() }"));
    CHECK(runs(in(vm, a), "func work() { while (true) {} }\nfunc endless() { return work() }\n"
                          "func mixed() { for (var i = 0; i < N; i++) cheap() }"));
    ZymValue endless = zym_getGlobal(vm, "endless"), mixed = zym_getGlobal(vm, "mixed");
    for (int round = 0; round < 2; round++, in(vm, NONE)) {
        ZymBounds bounds = {.struct_size = sizeof bounds};
        CHECK(!zym_functionBounds(vm, endless, &bounds) && bounds.fuel == ZYM_UNLIMITED);
        CHECK(zym_functionBounds(vm, mixed, &bounds) && bounds.fuel < 1000);
    }
    end_vm(vm);
}

static void all_tests(void) {
    references();
    namespaces();
    permissions();
    the_librarys_state();
    classes_errors_and_fibers();
    reloads();
    modules();
    a_module_that_gives_anothers_map();
    hot_code();
    cost_bounds();
}

int main(void) {
    in_both_tiers(all_tests);
}
