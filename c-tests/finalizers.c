/* When finalizers run, and what they, hooks and the error callback may do. */
#include "check.h"

typedef ZymValue V;

static char order[16];
static int finalized;

static void note(ZymVM* vm, void* letter) { strcat(order, letter); }
static void count(ZymVM* vm, void* data) { finalized++; }

static void newest_first(void) {
    ZymVM* vm = new_vm();
    zym_defineGlobal(vm, "a", zym_createNativeContext(vm, "a", note));
    zym_createNativeContext(vm, "b", note);
    zym_pushRoot(vm, zym_createNativeContext(vm, "c", note));
    zym_gcCycle(vm);
    zym_gcCycle(vm);
    CHECK(same(order, "b"));
    zym_createNativeContext(vm, "d", note);
    CHECK(run(vm, "Preempt.enable(); Preempt.yield();") == YIELD);
    end_vm(vm);
    CHECK(same(order, "bdca"));
}

static void try_everything(ZymVM* vm, void* chunk) {
    V result = zym_getCallResult(vm);
    CHECK(zym_call(vm, "mark", 0) == RUNTIME_ERROR && zym_interpret(vm, "mark()") == RUNTIME_ERROR);
    CHECK(zym_runChunk(vm, chunk) == RUNTIME_ERROR && zym_resume(vm) == RUNTIME_ERROR);
    CHECK(zym_callv(vm, NULL, 0, NULL) == RUNTIME_ERROR && zym_getCallResult(vm) == result);
    zym_gcCycle(vm);
    zym_freeVM(vm);
    finalized++;
}

static void on_error(ZymVM* vm, ZymStatus type, const char* file, int line, const char* text, void* chunk) {
    try_everything(vm, chunk);
}

static void free_chunk(ZymVM* vm, void* chunk) { zym_freeChunk(vm, chunk); }

static void no_code(void) {
    ZymVM* vm = new_vm();
    ZymChunk* chunk = zym_newChunk(vm);
    finalized = 0;
    zym_pushRoot(vm, zym_createNativeContext(vm, chunk, free_chunk));
    CHECK(run(vm, "var marks = 0; func mark() { marks += 1; } return \"the\" + \" result\";") == OK);
    CHECK(zym_compile(vm, "mark()", chunk, NULL, NULL, (ZymCompilerConfig){true}) == OK);

    zym_createNativeContext(vm, chunk, try_everything);
    zym_gcCycle(vm);
    CHECK(finalized == 1 && is_str(zym_getCallResult(vm), "the result"));
    zym_createNativeContext(vm, chunk, try_everything);
    CHECK(run(vm, "GC.cycle(); return 1;") == OK && finalized == 2 && report.count == 0);

    CHECK(run(vm, "Preempt.enable(); Preempt.yield(); Preempt.disable(); return 2;") == YIELD);
    zym_createNativeContext(vm, chunk, try_everything);
    zym_gcCycle(vm);
    CHECK(finalized == 3 && zym_resume(vm) == OK && is_num(zym_getCallResult(vm), 2));

    zym_setErrorCallback(vm, on_error, chunk);
    CHECK(run(vm, "null + 1;") == RUNTIME_ERROR && run(vm, "var = ;") == COMPILE_ERROR && finalized == 5);
    CHECK(is_num(zym_getGlobal(vm, "marks"), 0));
    zym_createNativeContext(vm, chunk, try_everything);
    end_vm(vm);
    CHECK(finalized == 6);
}

static void end_child(ZymVM* vm, void* child) {
    CHECK(zym_interpret(child, "return 6 * 7") == OK && is_num(zym_getCallResult(child), 42));
    zym_freeVM(child);
}

static V new_child(ZymVM* vm) {
    ZymVM* child = zym_newVM();
    zym_pushRoot(child, zym_createNativeContext(child, NULL, count));
    return zym_createNativeContext(vm, child, end_child);
}

static void other_vms(void) {
    ZymVM* vm = new_vm();
    finalized = 0;
    zym_defineNative(vm, "child()", new_child);
    CHECK(run(vm, "var kept = child(); for (var i = 0; i < 20; i++) { child(); } GC.cycle();") == OK);
    CHECK(finalized >= 19 && finalized <= 20);
    end_vm(vm);
    CHECK(finalized == 21);
}

static V bulky(ZymVM* vm, V context, V field) {
    static const char bytes[20000];
    return zym_newStringN(vm, bytes, sizeof bytes);
}

/* 100 MB, made only by a hook. */
static void garbage_from_hooks(void) {
    ZymVM* vm = new_vm();
    static V field;
    V object = zym_newMap(vm), context = zym_createNativeContext(vm, &field, NULL);
    V reference = zym_createNativeReference(vm, context, 0, bulky, NULL);
    zym_mapSet(vm, object, "text", reference);
    zym_defineGlobal(vm, "object", object);
    zym_defineGlobal(vm, "direct", reference);
    CHECK(run(vm, "for (var i = 0; i < 5000; i++) { var text = object.text; }") == OK && zym_memoryUsed(vm) < 30000000);
    CHECK(run(vm, "for (var i = 0; i < 5000; i++) { var same = direct == null; }") == OK && zym_memoryUsed(vm) < 30000000);
    end_vm(vm);
}

int main(void) {
    newest_first();
    no_code();
    other_vms();
    garbage_from_hooks();
}
