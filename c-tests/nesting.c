/* Natives that call back into their VM while it collects, its stack moves, and errors pass through. */
#include "check.h"

typedef ZymValue V;

static int finalized;
static void count(ZymVM* vm, void* data) { finalized++; }

/* Its own arguments must outlast the call. */
static V around(ZymVM* vm, V fn, V text) {
    const char* before = zym_asCString(text);
    V result = zym_call(vm, fn, NULL, 0);
    CHECK(before == zym_asCString(text) && same(before, "abab"));
    return result;
}

static V around_many(ZymVM* vm, V fn, V* rest, int n) {
    if (zym_call(vm, fn, NULL, 0) == ZYM_ERROR) return ZYM_ERROR;
    for (int i = 0; i < n; i++) CHECK(is_num(zym_listGet(rest[i], 0), i));
    return NUM(n);
}

static V write_after(ZymVM* vm, V place, V fn) {
    V result = zym_call(vm, fn, NULL, 0);
    return zym_newBool(zym_refSet(vm, place, result));
}

/* The script drops every other reference to this closure during the call. */
static V method(ZymVM* vm, V context, V fn) {
    int before = finalized;
    zym_call(vm, fn, NULL, 0);
    CHECK(finalized == before && zym_getNativeData(context) == &finalized);
    return zym_newNull();
}

static V new_method(ZymVM* vm) {
    return zym_createNativeClosure(vm, "method(fn)", method, zym_createNativeContext(vm, &finalized, count));
}

static V late_fetch(ZymVM* vm, V fn) {
    CHECK(zym_callClosurev(vm, fn, 0, NULL) == OK);
    zym_gcCycle(vm);
    return zym_getCallResult(vm);
}

static V attempt(ZymVM* vm, V fn) { return zym_newBool(zym_call(vm, fn, NULL, 0) != ZYM_ERROR); }
static V resume(ZymVM* vm) { return NUM(zym_resume(vm)); }
static V transfer(ZymVM* vm) { return ZYM_CONTROL_TRANSFER; }

static V free_vm(ZymVM* vm) {
    zym_freeVM(vm);
    return zym_newNull();
}

static ZymChunk* doomed;

static V free_chunk(ZymVM* vm) {
    zym_freeChunk(vm, doomed);
    zym_gcCycle(vm);
    return zym_newNull();
}

static void survival(ZymVM* vm) {
    CHECK(run(vm,
        "func deep(n) { return n == 0 ? 0 : 1 + deep(n - 1); }\n"
        "func upheaval() { var n = deep(20000); GC.cycle(); return n; }\n"
        "func levels(n) {\n"
        "    var mine = [n]; var captured = n;\n"
        "    var inner = around(func() { captured += 1; return n == 0 ? upheaval() : levels(n - 1); }, repeat(\"ab\", 2));\n"
        "    assert(mine[0] == n and captured == n + 1, \"locals\");\n"
        "    return inner + 1;\n"
        "}\n"
        "assert(levels(99) == 20100, \"100 levels\");") == OK);
    CHECK(run(vm,
        "assert(aroundMany(upheaval, [0], [1]) == 2, \"few\");\n"
        "assert(aroundMany(upheaval, [0], [1], [2], [3], [4], [5], [6], [7], [8], [9]) == 10, \"many\");") == OK);
    CHECK(run(vm, "func local() { var n = 0; writeAfter(n, upheaval); return n; } assert(local() == 20000, \"ref\");") == OK);
    CHECK(run(vm, "var m = newMethod(); m(func() { m = null; GC.cycle(); });") == OK);
    CHECK(run(vm, "assert(lateFetch(func() { return [repeat(\"x\", 3)]; })[0] == \"xxx\", \"result\");") == OK);

    doomed = zym_newChunk(vm);
    CHECK(zym_compile(vm, "freeChunk(); return \"still\" + \" here\";", doomed, NULL, NULL, (ZymCompilerConfig){true}) == OK);
    CHECK(zym_runChunk(vm, doomed) == OK && is_str(zym_getCallResult(vm), "still here"));
}

static void failures(ZymVM* vm) {
    CHECK(run(vm, "func fall(n) { return n == 0 ? null + 1 : around(func() { return fall(n - 1); }, \"abab\"); }\nfall(5);") == RUNTIME_ERROR);
    CHECK(report.count == 1 && report.line == 1);
    CHECK(run(vm, "func forever() { around(forever, \"abab\"); } forever();") == RUNTIME_ERROR);
    CHECK(report.count == 1 && reported("stack overflow"));
    CHECK(run(vm, "func nest(n) { return n == 0 ? 0 : around(() => nest(n - 1), \"abab\"); } nest(127);") == OK);
    CHECK(run(vm, "nest(128);") == RUNTIME_ERROR && reported("stack overflow"));
    CHECK(run(vm, "assert(!attempt(forever) and levels(3) == 20004, \"recovered\");") == OK);
    CHECK(run(vm, "assert(!pcall(fall, 3).ok, \"caught\");") == OK && report.count == 0);
    CHECK(run(vm, "assert(resume() == 2, \"a native cannot resume\");") == OK && report.count == 1);
    CHECK(run(vm, "transfer();") == RUNTIME_ERROR && reported("transfer"));
    CHECK(run(vm, "freeVM(); return deep(3);") == OK && is_num(zym_getCallResult(vm), 3));
}

int main(void) {
    ZymVM* vm = new_vm();
    zym_defineNative(vm, "around(fn, text)", around);
    zym_defineNativeVariadic(vm, "aroundMany(fn, ...)", around_many);
    zym_defineNative(vm, "writeAfter(ref place, fn)", write_after);
    zym_defineNative(vm, "newMethod()", new_method);
    zym_defineNative(vm, "lateFetch(fn)", late_fetch);
    zym_defineNative(vm, "attempt(fn)", attempt);
    zym_defineNative(vm, "resume()", resume);
    zym_defineNative(vm, "transfer()", transfer);
    zym_defineNative(vm, "freeVM()", free_vm);
    zym_defineNative(vm, "freeChunk()", free_chunk);
    survival(vm);
    failures(vm);
    end_vm(vm);
    CHECK(finalized == 1);
}
