/* Hot reload. */
#include "hosting.h"
#include "zym/module_loader.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

static const ZymCompilerConfig WITH_LINES = {true};

/* The text of "lib.zym", the only module there is. */
static char library[512];

static ModuleReadResult read_library(const char* path, void* data) {
    return (ModuleReadResult){same(path, "lib.zym") ? strdup(library) : NULL, NULL};
}

static ZymChunk* compile(ZymVM* vm, const char* source) {
    ZymChunk* chunk = zym_newChunk(vm);
    ModuleLoadResult* joined = loadModules(vm, source, NULL, "main.zym", read_library, NULL, false, false, NULL);
    forget();
    CHECK(!joined->has_error && zym_compile(vm, joined->combined_source, chunk, joined->line_map, "main.zym", WITH_LINES) == OK);
    freeModuleLoadResult(vm, joined);
    return chunk;
}

static ZymStatus reload(ZymVM* vm, const char* source) {
    ZymChunk* chunk = compile(vm, source);
    ZymStatus status = zym_reload(vm, chunk);
    zym_freeChunk(vm, chunk);
    return status;
}

static ZymValue edit_native(ZymVM* vm, ZymValue source) { return reload(vm, zym_asCString(source)) == OK ? NONE : ZYM_ERROR; }

static ZymVM* start_in(ZymVM* vm, const char* source) {
    zym_defineNative(with_natives(vm), "edit(source)", edit_native);
    ZymChunk* chunk = compile(vm, source);
    CHECK(zym_runChunk(vm, chunk) == OK);
    zym_freeChunk(vm, chunk);
    return vm;
}

static ZymVM* start(const char* source) { return start_in(new_vm(), source); }

static bool ends_with(ZymVM* vm, ZymStatus status, const char* text) { return status == OK && is_str(zym_getCallResult(vm), text); }

static void variables_and_statements(void) {
    ZymVM* vm = start("var log = [], hp = 10\nhp = 7");
    CHECK(zym_defineGlobal(vm, "speed", NUM(3)) == OK);
    CHECK(reload(vm, "var log = [], hp = error(\"skipped\"), twice = hp * 2, speed = 0\n"
                     "push(log, 1); hp = 0; for (;;) {} if (true) { error(\"skipped\") }") == OK);
    CHECK(shows(vm, "[log, hp, twice, speed]", "[[], 7, 14, 3]"));
    end_vm(vm);
}

static void held_functions(void) {
    ZymVM* vm = start("func f(x) { return x + 1 }\nfunc f(x, y) { return \"two\" }\nfunc g(x) { return x + 1 }\n"
                      "var held = g, both = f, table = {g: g}, old = () => [f(1), g(1), held(1), both(1), table.g(1), both(1, 2)]");
    ZymHandle kept = zym_keep(vm, zym_getGlobal(vm, "g"));
    CHECK(shows(vm, "old()", "[2, 2, 2, 2, 2, two]"));
    CHECK(reload(vm, "func f(x) { return x + 4 }\nfunc g(x) { return x + 6 }\nfunc g() { return 0 }") == OK);
    zym_gcCycle(vm);
    CHECK(shows(vm, "old()", "[5, 7, 7, 5, 7, two]") && zym_hasFunction(vm, "g", 0) && zym_hasFunction(vm, "f", 2));
    CHECK(is_num(zym_call(vm, zym_handleValue(vm, kept), &(ZymValue){NUM(1)}, 1), 7));
    end_vm(vm);
}

/* Calls that were linked, small functions that invite inlining, and field accesses that have seen one type. */
static void optimised_code(void) {
    ZymVM* vm = start("struct P { x, y }\nvar point = P(1, 2)\n"
                      "func scale(n) { return n * 2 }\nfunc make() { return P(1, 2) }\nfunc last(n) { return scale(n) }\n"
                      "func root(n) { return sqrt(n) }\n"
                      "func hot() { var sum = 0; for (var i = 0; i < 3000; i++) sum += scale(1) + last(1) + make().y + point.y + root(4); return sum }");
    for (int i = 0; i < 3; i++) CHECK(is_num(get(vm, "hot"), 3000 * 10));
    CHECK(reload(vm, "struct P { y, z, x }\nfunc scale(n) { return n * 10 }\nfunc make() { return P(100, 0, 0) }\n"
                     "func root(n) { return n }") == OK);
    CHECK(is_num(get(vm, "hot"), 3000 * 126));
    end_vm(vm);

    /* The loop is stopped at each of its instructions in turn. */
    for (int slice = 1; slice < 20; slice++) {
        vm = start("func done(n) { return false }\nvar held = done\nfunc spin() { while (!done(1) || !held(1)) {} return \"out\" }");
        zym_setTimeslice(vm, slice);
        CHECK(zym_call(vm, "spin", 0) == YIELD && zym_resume(vm) == YIELD && reload(vm, "func done(n) { return true }") == OK);
        zym_setTimeslice(vm, 0), zym_setFuel(vm, 1000);
        CHECK(ends_with(vm, zym_resume(vm), "out"));
        end_vm(vm);
    }
}

static void suspended_code(void) {
#define WORK(age) "func name() { return \"" age "\" }\nfunc work() { name(); wait(0); return \"" age " \" + name() }\n"
    ZymVM* vm = start(WORK("old") "var T = Cont.newPrompt(), k = Cont.withPrompt(T, func() { Cont.capture(T); return name() })");
    ZymValue work = zym_getGlobal(vm, "work"), begun = zym_newTask(vm, work, 0, NULL), unstarted = zym_newTask(vm, work, 0, NULL);
    CHECK(zym_keep(vm, begun) && zym_keep(vm, unstarted));
    CHECK(zym_resumeTask(vm, begun, NONE) == YIELD && zym_call(vm, "work", 0) == YIELD);
    CHECK(reload(vm, WORK("bad") "var broken = error(\"no\")") == RUNTIME_ERROR && reload(vm, WORK("new")) == OK);
    zym_gcCycle(vm);
    CHECK(ends_with(vm, zym_resumeTask(vm, begun, NONE), "old new") && zym_resumeTask(vm, unstarted, NONE) == YIELD);
    CHECK(ends_with(vm, zym_resumeTask(vm, unstarted, NONE), "new new") && ends_with(vm, zym_resume(vm), "old new"));
    CHECK(shows(vm, "Cont.resume(k, 0)", "new"));
    end_vm(vm);
}

static void types(void) {
    ZymVM* vm = start("struct Same { x }\nstruct Grown { x }\nenum E { A, B }\nvar same = Same(1), grown = Grown(2), b = E.B");
    CHECK(reload(vm, "struct Same { x }\nstruct Grown { x, y }\nenum E { C, D, B }\n"
                     "func name(e) { switch (e) { case E.C: return \"c\"; case E.B: return \"b\" } }") == OK);
    CHECK(shows(vm, "[b == E.B, b == E.D, name(b), Same{...same}.x, grown.x, Grown(3, 4).y]", "[true, false, b, 1, 2, 4]"));
    CHECK(fails_with(vm, "grown.y", "field") && zym_structFieldCount(zym_getGlobal(vm, "grown")) == 1);
    CHECK(zym_structFieldCount(zym_newStruct(vm, "Grown")) == 2 && zym_enumEquals(zym_newEnum(vm, "E", "B"), zym_getGlobal(vm, "b")));
    end_vm(vm);
}

static void migration(void) {
    ZymVM* vm = start("var runs = 0\nfunc onReload() { runs = 100 }");
    zym_setTimeslice(vm, 1);
    CHECK(reload(vm, "var runs = 0, step = 5\nfunc onReload() { for (var i = 0; i < step; i++) runs++ }") == OK);
    CHECK(reload(vm, "var runs = 0") == OK && shows(vm, "runs", "5"));
    end_vm(vm);
}

static void all_or_nothing(void) {
    static const struct { const char* text; ZymErrorKind kind; const char* word; } FAULTS[] = {
        {"var broken = held() + error(\"in an initialiser\")", ZYM_ERROR_KIND_RUNTIME, "in an initialiser"},
        {"func onReload() { n = held(); GC.cycle(); error(\"in onReload\") }", ZYM_ERROR_KIND_RUNTIME, "in onReload"},
        {"func onReload() { n = 0; while (true) f() }", ZYM_ERROR_KIND_FUEL, "fuel"},
        {"var hoard = repeat(\"x\", 2000000)", ZYM_ERROR_KIND_MEMORY, "memory"},
        {"func onReload() { onReload(); n = 0 }", ZYM_ERROR_KIND_STACK_OVERFLOW, "stack overflow"},
    };
    for (size_t i = 0; i < COUNT(FAULTS); i++) {
        ZymVM* vm = start_in(new_vm_with((ZymConfig){.memory_limit = MIB, .call_depth = 100}),
                             "enum E { A, B }\nstruct P { x }\nfunc f() { return 1 }\nvar held = f, n = 5, b = E.B");
        CHECK(reload(vm, "func f() { return 2 }\nvar call = () => f()") == OK);
        char source[512];
        snprintf(source, sizeof source, "enum E { C, B }\nstruct P { y }\nstruct Fresh { z }\n"
                                        "func f() { return 3 }\nfunc g() {}\nvar added = 1\n%s", FAULTS[i].text);
        zym_setFuel(vm, FAULTS[i].kind == ZYM_ERROR_KIND_FUEL ? 10000 : ZYM_UNLIMITED);
        CHECK(reload(vm, source) == RUNTIME_ERROR && report.count == 1 && report.line == 7);
        CHECK(failed_with(vm, FAULTS[i].kind, FAULTS[i].word));
        zym_setFuel(vm, ZYM_UNLIMITED), zym_gcCycle(vm);
        CHECK(shows(vm, "[f(), held(), call(), n, P(6).x, b == E.B]", "[2, 2, 2, 5, 6, true]"));
        CHECK(zym_isEnum(zym_newEnum(vm, "E", "A")) && zym_isNull(zym_newEnum(vm, "E", "C")) && zym_isNull(zym_newStruct(vm, "Fresh")));
        CHECK(zym_getGlobal(vm, "added") == ZYM_ERROR && !zym_hasAnyFunction(vm, "g") && !zym_hasAnyFunction(vm, "onReload"));
        end_vm(vm);
    }
}

static void set_counter(int step) {
    snprintf(library, sizeof library,
             "enum Mood { Calm, Wild }\nvar count = 0\nfunc next() { count += %d; return count }\n"
             "func isWild(mood) { return mood == Mood.Wild }\nreturn {next: next, isWild: isWild, wild: Mood.Wild}", step);
}

static void modules(void) {
#define MAIN "var lib = import(\"lib.zym\"), next = lib.next\nfunc viaImport() { return import(\"lib.zym\").next() }\n"
    set_counter(1);
    ZymVM* vm = start(MAIN);
    CHECK(shows(vm, "[lib.next(), next()]", "[1, 2]"));
    set_counter(10);
    CHECK(reload(vm, MAIN "var first = lib.next()") == OK);
    CHECK(shows(vm, "[first, next(), viaImport(), lib.isWild(lib.wild)]", "[10, 20, 30, true]"));

    set_counter(100);
    CHECK(reload(vm, MAIN "func onReload() { error(\"no\") }") == RUNTIME_ERROR);
    strcpy(library, "\nerror(\"in the module\")");
    CHECK(reload(vm, MAIN) == RUNTIME_ERROR && same(report.file, "lib.zym") && report.line == 2);
    CHECK(shows(vm, "[next(), viaImport(), lib.isWild(lib.wild)]", "[40, 50, true]"));
    end_vm(vm);
}

static void from_bytecode(void) {
    set_counter(1);
    ZymVM *vm = start(MAIN "var hp = 3"), *maker = new_vm();
    set_counter(10);
    ZymChunk *made = compile(maker, MAIN "var hp = 0\nhp = 1\nfunc onReload() { hp *= 2 }"), *loaded = zym_newChunk(vm);
    char* bytes;
    size_t size;
    CHECK(zym_serializeChunk(maker, (ZymCompilerConfig){false}, made, &bytes, &size) == OK);
    CHECK(zym_deserializeChunk(vm, loaded, bytes, size) == OK && zym_reload(vm, loaded) == OK && shows(vm, "[hp, next()]", "[6, 10]"));
    free(bytes), zym_freeChunk(maker, made), zym_freeChunk(vm, loaded), end_vm(maker), end_vm(vm);
}

static void inside_a_native(void) {
    ZymVM* vm = start("func f() { return 1 }\nvar held = f");
    CHECK(shows(vm, "var failed = pcall(edit, \"func f() { return 3 } var x = error(\\\"no\\\")\"), before = held()\n"
                    "edit(\"func f() { return 2 }\"); [failed.error, before, f(), held()]", "[no, 1, 2, 2]"));
    end_vm(vm);
}

static ZymChunk* doomed;
static ZymValue free_native(ZymVM* vm) { return zym_freeChunk(vm, doomed), zym_gcCycle(vm), NONE; }
static void reload_finalizer(ZymVM* vm, void* chunk) { CHECK(zym_reload(vm, chunk) == RUNTIME_ERROR); }

static void misuse(void) {
    ZymVM *vm = start("func f() { return 1 }"), *other = new_vm();
    ZymChunk *empty = zym_newChunk(vm), *foreign = compile(other, "func f() { return 2 }"), *good = compile(vm, "func f() { return 3 }");
    CHECK(zym_reload(vm, NULL) == RUNTIME_ERROR && failed_with(vm, ZYM_ERROR_KIND_RUNTIME, "NULL"));
    CHECK(zym_reload(vm, empty) == RUNTIME_ERROR && failed_with(vm, ZYM_ERROR_KIND_RUNTIME, "empty"));
    CHECK(zym_reload(vm, foreign) == RUNTIME_ERROR && failed_with(vm, ZYM_ERROR_KIND_RUNTIME, "another VM"));
    CHECK(zym_reload(NULL, good) == RUNTIME_ERROR);
    zym_requestStop(vm);
    CHECK(zym_reload(vm, good) == RUNTIME_ERROR && failed_with(vm, ZYM_ERROR_KIND_STOPPED, "stop"));
    zym_clearStop(vm);
    zym_createNativeContext(vm, good, reload_finalizer), zym_gcCycle(vm);
    CHECK(is_num(get(vm, "f"), 1));

    zym_defineNative(vm, "freeChunk()", free_native);
    doomed = compile(vm, "var freed = freeChunk()\nfunc f() { return 4 }\nfunc onReload() { freed = f() }");
    CHECK(zym_reload(vm, doomed) == OK && shows(vm, "freed", "4"));
    zym_freeChunk(vm, empty), zym_freeChunk(vm, good), zym_freeChunk(other, foreign), end_vm(other), end_vm(vm);
}

/* Programs live outside the VM's allocator. 0 where the C library cannot tell. */
static size_t c_heap_in_use(void) {
#if defined __GLIBC__ && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 33)
    /* Freed blocks in the thread's cache count as used. Filling the cache makes that a constant. */
    for (size_t size = 16; size <= KIB; size += 16) {
        void* volatile blocks[16];
        for (int i = 0; i < 16; i++) blocks[i] = malloc(size);
        for (int i = 0; i < 16; i++) free(blocks[i]);
    }
    return mallinfo2().uordblks;
#else
    return 0;
#endif
}

/* Every version is a new program, and a task stays suspended in the first. */
static size_t bytes_after_reloads(ZymVM* vm, const Ledger* ledger, int count) {
    for (int i = 0; i < count; i++) {
        char source[512];
        set_counter(i);
        snprintf(source, sizeof source,
                 MAIN "struct S { %c }\nenum E { A, %c }\nfunc f() { return S(%d).%c + next() }\nfunc onReload() { held() }",
                 'x' + i % 3, 'X' + i % 3, i, 'x' + i % 3);
        CHECK(reload(vm, source) == OK);
    }
    /* A successor dies one cycle after what it replaced. */
    zym_gcCycle(vm), zym_gcCycle(vm);
    return ledger->bytes;
}

static void memory_stays_flat(void) {
    Ledger ledger = {0};
    set_counter(1);
    ZymVM* vm = start_in(new_vm_on(&ledger), MAIN "func f() { return 0 }\nvar held = f\nfunc job() { wait(0); return held() }");
    ZymValue task = zym_newTask(vm, zym_getGlobal(vm, "job"), 0, NULL);
    CHECK(zym_keep(vm, task) && zym_resumeTask(vm, task, NONE) == YIELD);
    const int count = stressed() ? 300 : 10000;
    size_t early = bytes_after_reloads(vm, &ledger, 200), used = zym_memoryUsed(vm), c_heap = c_heap_in_use();
    CHECK(bytes_after_reloads(vm, &ledger, count) <= early + 64 * KIB && zym_memoryUsed(vm) <= used + 16 * KIB);
    CHECK(c_heap_in_use() <= c_heap + 128 * KIB);
    CHECK(zym_resumeTask(vm, task, NONE) == OK && is_num(zym_getCallResult(vm), 3 * (count - 1)));
    end_vm(vm);
    CHECK(ledger.blocks == 0);
}

int main(void) {
    variables_and_statements();
    held_functions();
    optimised_code();
    suspended_code();
    types();
    migration();
    all_or_nothing();
    modules();
    from_bytecode();
    inside_a_native();
    misuse();
    memory_stays_flat();
}
