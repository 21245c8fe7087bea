/* zym_snapshot and zym_restore. */
#include "saving.h"

static ZymValue save_native(ZymVM* vm) {
    Bytes bytes;
    return zym_snapshot(vm, &bytes.data, &bytes.size) ? NONE : ZYM_ERROR;
}

static ZymVM* host(void) {
    ZymVM* vm = new_vm();
    zym_defineNative(vm, "wait(out)", wait_native);
    zym_defineNative(vm, "save()", save_native);
    return vm;
}

static const char* const GAME =
    "struct Spot { x }\nvar spot = Spot(1)\n"
    "func counter() { var n = 0; return () => ++n }\nvar next = counter()\n"
    "func total(sum) { while (true) sum += wait(sum) }\n"
    "func area() { return wait(1) * wait(2) }";

static void into_another_vm(void) {
    ZymVM *from = host(), *to = host();
    CHECK(run(from, GAME) == OK && shows(from, "next(); next()", "2") && run(to, "var stale = 1") == OK);
    ZymHandle task = task_of(from, "total", 10);
    CHECK(yields(from, step(from, task, 0), 10) && yields(from, step(from, task, 5), 15));
    CHECK(yields(from, zym_call(from, "area", 0), 1) && yields(from, zym_resumeWith(from, NUM(6)), 2));

    Bytes bytes = saved(from), again = saved(from);
    zym_setFuel(to, 123456);
    CHECK(same_bytes(bytes, again) && restore(to, bytes) == OK);
    CHECK(zym_getFuel(to) <= 123456 && zym_getGlobal(to, "stale") == ZYM_ERROR);

    ZymVM* both[] = {from, to};
    for (int i = 0; i < 2; i++) {
        ZymVM* vm = both[i];
        CHECK(returns(vm, zym_resumeWith(vm, NUM(7)), 42) && yields(vm, step(vm, task, 1), 16));
        CHECK(shows(vm, "[next(), Spot{...spot}]", "[3, Spot { x: 1 }]"));
        end_vm(vm);
    }
    free(bytes.data), free(again.data);
}

static void rolling_back(void) {
    ZymVM* vm = host();
    CHECK(run(vm, GAME) == OK);
    Bytes bytes = saved(vm);
    ZymHandle later = zym_keep(vm, NUM(1));
    CHECK(shows(vm, "spot.x = 9; var added = 1; next()", "1") && restore(vm, bytes) == OK);
    CHECK(shows(vm, "[spot.x, next()]", "[1, 1]") && zym_getGlobal(vm, "added") == ZYM_ERROR);
    CHECK(zym_keep(vm, NUM(2)) != later && zym_handleValue(vm, later) == ZYM_ERROR);

    CHECK(restore(vm, (Bytes){bytes.data, bytes.size / 2}) == COMPILE_ERROR && report.count == 1 && shows(vm, "next()", "2"));
    CHECK(fails_with(vm, "save()", "native"));
    free(bytes.data), end_vm(vm);
}

static void what_stays_the_hosts(void) {
    ZymVM* vm = host();
    CHECK(run(vm, GAME) == OK && shows(vm, "[3, 1, 2].map((x) => x * 2)", "[6, 2, 4]"));
    Bytes bytes = saved(vm);
    ZymHandle function = zym_keepUnsaved(vm, zym_getGlobal(vm, "next"));
    ZymHandle task = zym_keepUnsaved(vm, zym_newTask(vm, zym_getGlobal(vm, "area"), 0, NULL));
    CHECK(yields(vm, step(vm, task, 0), 1) && restore(vm, bytes) == OK);

    CHECK(zym_callClosurev(vm, zym_handleValue(vm, function), 0, NULL) == RUNTIME_ERROR && reported("restore"));
    CHECK(step(vm, task, 1) == RUNTIME_ERROR && shows(vm, "sort([3, 1, 2].map((x) => x * 2), (a, b) => b - a); next()", "1"));
    CHECK(zym_setGlobal(vm, "old", zym_handleValue(vm, function)) == OK && cannot_save(vm, "old: cannot save a function from before"));
    free(bytes.data), end_vm(vm);
}

static void what_the_host_lacks(void) {
    ZymVM *from = host(), *bare = new_vm(), *small = host();
    CHECK(run(from, GAME) == OK && run(bare, "var mine = 1") == OK);
    Bytes bytes = saved(from), value = packed(from, "1");
    CHECK(restore(bare, bytes) == RUNTIME_ERROR && reported("'wait'") && shows(bare, "mine", "1"));
    CHECK(restore(bare, value) == COMPILE_ERROR && reported("packed value") && last_kind(bare) == ZYM_ERROR_KIND_BYTECODE);
    free(bytes.data), free(value.data);

    /* No saved code mentions `save`. */
    zym_defineNative(bare, "wait(out)", wait_native);
    CHECK(continues_in(from, bare) && shows(bare, "next()", "1"));

    CHECK(run(from, "var big = []; for (var i = 0; i < 4000; i++) push(big, [i])") == OK && run(small, "var mine = 2") == OK);
    zym_setMemoryLimit(small, 100000);
    CHECK(!continues_in(from, small) && last_kind(small) == ZYM_ERROR_KIND_MEMORY && shows(small, "mine", "2"));
    end_vm(from), end_vm(bare), end_vm(small);
}

static void frames_of_every_kind(void) {
    ZymVM *from = host(), *to = host();
    CHECK(run(from, "class Sum { var n = wait(1)\n func init(k) { this.n += wait(k) }\n func +(other) { return this.n + wait(other) } }\n"
                    "func bump(ref n) { n += wait(4) }\n"
                    "func all(n) {\n"
                    "    n += Sum(2) + 3; bump(n)\n"
                    "    for (var key, value in {a: 5, b: 6}) n += wait(value)\n"
                    "    for (var got in Fiber.new(() => { Fiber.yield(wait(7)) })) n += got\n"
                    "    try { wait(8); error(\"no\") } catch (e) { n += pcall(wait, 9).value }\n"
                    "    var bytes = Buffer.new(1); bytes.resize(wait(10))\n"
                    "    return [11, 12].map((x) => wait(x)).reduce((a, b) => a + b, n)\n"
                    "}") == OK);
    ZymHandle task = task_of(from, "all", 0);
    for (int i = 1; i <= 12; i++) {
        CHECK(yields(from, step(from, task, 1), i) && continues_in(from, to));
        ZymVM* other = from;
        from = to, to = other;
    }
    CHECK(returns(from, step(from, task, 1), 10));
    end_vm(from), end_vm(to);
}

static void environments(void) {
    ZymVM *from = host(), *to = host();
    CHECK(run(from, "var shared = [1]") == OK);
    ZymHandle mod = zym_keep(from, zym_newEnvironment(from));
    zym_useEnvironment(from, zym_handleValue(from, mod));
    CHECK(run(from, "var own = shared, json = JSON\nRandom.seed(4)\nfunc roll() { return random(1000000) }") == OK && continues_in(from, to));
    CHECK(get(from, "roll") == get(to, "roll") && shows(to, "[own == shared, json == JSON]", "[true, true]"));
    CHECK(zym_useEnvironment(to, NONE) == zym_handleValue(to, mod) && zym_getGlobal(to, "own") == ZYM_ERROR);
    end_vm(from), end_vm(to);
}

static void after_reloads(void) {
    ZymVM *from = host(), *to = host();
    CHECK(run(from, "enum E { A, B }\nstruct P { x }\nfunc f() { return 1 }\nclass C { func m() { return 1 } }\nvar all = [f, E.B, P(1), C()]") == OK);
    for (int i = 2; i <= 3; i++) {
        char text[200];
        snprintf(text, sizeof text, "enum E { Z%d, B }\nstruct P { y%d; x }\nfunc f() { return %d }\nclass C { var n = 7\nfunc m() { return %d } }\nvar all", i, i, i, i);
        ZymChunk* chunk = zym_newChunk(from);
        CHECK(zym_compile(from, text, chunk, NULL, "test.zym", (ZymCompilerConfig){true}) == OK && zym_reload(from, chunk) == OK);
        zym_freeChunk(from, chunk);
        CHECK(continues_in(from, to) && continues_in(to, from));
    }
    CHECK(shows(to, "[all[0](), all[0] == f, all[1] == E.B, all[2].x, all[3].m(), all[3].n, all[3] is C]", "[3, true, true, 1, 3, 7, true]"));
    end_vm(from), end_vm(to);
}

int main(void) {
    into_another_vm();
    rolling_back();
    what_stays_the_hosts();
    what_the_host_lacks();
    frames_of_every_kind();
    environments();
    after_reloads();
}
