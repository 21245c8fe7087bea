/* Environments in snapshots and packed values. */
#include "environments.h"

typedef struct { char* data; size_t size; } Bytes;

static Bytes saved(ZymVM* vm) {
    Bytes bytes;
    forget();
    CHECK(zym_snapshot(vm, &bytes.data, &bytes.size));
    return bytes;
}

static ZymValue caller(ZymVM* vm) { return zym_callerEnvironment(vm); }
static ZymValue new_module(ZymVM* vm) { return zym_newMap(vm); }

static ZymVM* host(void) {
    ZymVM* vm = with_natives(new_vm());
    CHECK(zym_defineNative(vm, "caller()", caller) == OK && zym_registerModule(vm, "native", new_module));
    return vm;
}

/* Restores the state of `from`, which it frees, into `to`. Saving that again must give the same bytes. */
static ZymVM* moved(ZymVM* from, ZymVM* to) {
    Bytes bytes = saved(from);
    end_vm(from);
    CHECK(zym_restore(to, bytes.data, bytes.size) == OK);
    Bytes again = saved(to);
    CHECK(again.size == bytes.size && memcmp(again.data, bytes.data, bytes.size) == 0);
    free(bytes.data), free(again.data);
    return to;
}

static ZymVM* in_kept(ZymVM* vm, ZymHandle kept) { return in(vm, zym_handleValue(vm, kept)); }

static void they_stay_apart(void) {
    ZymVM* vm = host();
    ZymHandle a = zym_keep(vm, zym_newEnvironment(vm)), b = zym_keep(vm, zym_newEnvironment(vm));
    CHECK(runs(vm, "var LIMIT = 10, steps = []; JSON.stringify = null\nstruct Point { x }"));
    const char* mod = "var n = 0, limit = [ref LIMIT], point = Point(1), json = JSON\nfunc next() { return [++n, LIMIT] }\nnext(); next()";
    CHECK(runs(in_kept(vm, a), mod) && runs(in_kept(vm, b), mod) && runs(vm, "var LIMIT = 1; next(); Random.seed(5); JSON.parse(\"[\")"));
    /* Only its function leads to this one. */
    CHECK(runs(in(vm, zym_newEnvironment(vm)), "var own = 7; push(steps, () => [own++, caller() != null])"));
    CHECK(run(in_kept(vm, a), "var waited = [wait(1), caller()]") == YIELD);

    vm = moved(in_kept(vm, b), host());
    CHECK(zym_callerEnvironment(vm) == zym_handleValue(vm, b) && zym_resumeWith(vm, NUM(2)) == OK);
    CHECK(shows(vm, "[next(), limit, lastError() != null, random() == Random.create(5).randf()]", "[[4, 1], [1], true, true]"));
    CHECK(shows(in_kept(vm, a), "[next(), limit, lastError(), waited[0], waited[1] == caller()]", "[[3, 10], [10], null, 2, true]"));
    CHECK(shows(vm, "[point is Point, json == JSON, JSON.stringify(1), steps[0]()]", "[true, true, 1, [7, true]]"));
    CHECK(fails_with(vm, "limit[0] = 1", "read-only") && fails_with(vm, "json.parse = 1", "frozen") && fails_with(vm, "GC", "undefined"));
    CHECK(runs(in(vm, NONE), "LIMIT = 11") && shows(in_kept(vm, a), "[next(), limit]", "[[4, 11], [11]]"));
    end_vm(vm);
}

static void they_lose_their_permissions(void) {
    ZymVM *vm = host(), *other = host();
    CHECK(zym_allow(vm, ZYM_ALLOW_SYSTEM) && zym_allow(other, ZYM_ALLOW_SYSTEM | ZYM_ALLOW_FFI));
    CHECK(runs(vm, "File; var Process = Process"));
    CHECK(zym_allow(in(vm, zym_newEnvironment(vm)), ZYM_ALLOW_TIME | ZYM_ALLOW_FFI));
    CHECK(runs(vm, "func time() { return typeof Time }\ntime(); Ffi"));
    vm = moved(vm, other);
    const char* withheld[] = {"time()", "Ffi", "File", "Dir", "Process"};
    for (size_t i = 0; i < COUNT(withheld); i++) CHECK(fails_with(vm, withheld[i], "undefined"));
    CHECK(zym_allow(vm, ZYM_ALLOW_TIME) && shows(vm, "time()", "map") && runs(in(vm, NONE), "File; Ffi; Time"));
    end_vm(vm);
}

static void their_modules_can_still_be_reloaded(void) {
    ZymVM* vm = host();
    ZymHandle a = zym_keep(vm, zym_newEnvironment(vm)), b = zym_keep(vm, zym_newEnvironment(vm));
    write_file("counter.zym", "var n = 0\nfunc next() { return ++n }\nreturn freeze({next: next, version: 1})");
    write_file("mod.zym", "var counter = import(\"counter\"), held = [counter, counter.next]; import(\"native\").n = counter.next()");
    CHECK(zym_interpretFile(in_kept(vm, a), "mod.zym") == OK && zym_interpretFile(in_kept(vm, b), "mod.zym") == OK);
    CHECK(runs(vm, "import(\"native\").n = counter.next()"));
    vm = moved(vm, host());
    write_file("counter.zym", "var n = 0\nfunc next() { return n += 10 }\nreturn freeze({next: next, version: 2})");
    const char* state = "[held[0].version, held[1](), import(\"native\").n]";
    CHECK(zym_reloadFile(vm, "mod.zym") == OK && shows(vm, state, "[2, 12, 2]"));
    vm = moved(vm, host());
    CHECK(shows(vm, state, "[2, 22, 2]") && shows(in_kept(vm, a), state, "[1, 2, 1]"));
    end_vm(vm);
}

static void rolling_back(void) {
    ZymVM* vm = host();
    ZymHandle a = zym_keep(vm, zym_newEnvironment(vm));
    CHECK(runs(vm, "var frame = 0") && runs(in_kept(vm, a), "var seen = 0\nfunc update() { return seen += frame }"));
    Bytes bytes = saved(vm);
    size_t used = 0;
    for (int round = 0; round < 20; round++) {
        CHECK(runs(in(vm, NONE), "frame++") && is_num(get(in_kept(vm, a), "update"), 1) && is_num(get(vm, "update"), 2));
        /* A restore that fails leaves the selection and the links as they were. */
        CHECK(zym_restore(vm, bytes.data, bytes.size - 1) == COMPILE_ERROR && is_num(get(vm, "update"), 3));
        CHECK(zym_restore(in(vm, NONE), bytes.data, bytes.size) == OK && is_num(get(vm, "update"), 0));
        if (round == 5) used = settled(vm);
    }
    CHECK(settled(vm) < used + 2 * KIB);
    free(bytes.data);
    end_vm(vm);
}

static void packed_values_take_the_selected_types(void) {
    ZymVM* vm = host();
    Bytes bytes;
    CHECK(runs(vm, "struct Shared { x }") && runs(in(vm, environment(vm)), "struct Own { x }"));
    CHECK(zym_pack(vm, eval(vm, "[Own(1), Shared(2)]"), &bytes.data, &bytes.size));
    CHECK(runs(in(vm, environment(vm)), "struct Own { y; x }") && zym_setGlobal(vm, "got", zym_unpack(vm, bytes.data, bytes.size)) == OK);
    CHECK(shows(vm, "[got[0] is Own, got[0].x, got[1] is Shared]", "[true, 1, true]"));
    forget();
    CHECK(zym_unpack(in(vm, NONE), bytes.data, bytes.size) == ZYM_ERROR && reported("Own"));
    free(bytes.data);
    forget();
    CHECK(!zym_pack(vm, environment(vm), &bytes.data, &bytes.size) && reported("environment"));
    end_vm(vm);
}

int main(void) {
    they_stay_apart();
    they_lose_their_permissions();
    their_modules_can_still_be_reloaded();
    rolling_back();
    packed_values_take_the_selected_types();
}
