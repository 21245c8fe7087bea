/* NULL pointers, bad counts and values that are not values fail as documented. */
#include "check.h"
#include "zym/debug.h"
#include "zym/module_loader.h"
#include "zym/utf8.h"

typedef ZymValue V;
static const ZymCompilerConfig LINES = {true};

static V identity(ZymVM* vm, V value) { return value; }

static void no_vm(ZymVM* vm) {
    V list = zym_newList(vm);
    ZymChunk* chunk = zym_newChunk(vm);
    const char* text = "";
    CHECK(zym_isNull(zym_newString(NULL, "a")) && zym_newList(NULL) == ZYM_ERROR && zym_newMap(NULL) == ZYM_ERROR);
    CHECK(!zym_listAppend(NULL, list, NUM(1)) && zym_valueToString(NULL, list) == ZYM_ERROR && !zym_newChunk(NULL));
    CHECK(zym_defineNative(NULL, "f(a)", identity) == COMPILE_ERROR && zym_defineGlobal(NULL, "a", list) == COMPILE_ERROR);
    CHECK(zym_getGlobal(NULL, "a") == ZYM_ERROR && !zym_hasFunction(NULL, "abs", 1) && zym_isNull(zym_getCallResult(NULL)));
    CHECK(zym_compile(NULL, "", chunk, NULL, NULL, LINES) == COMPILE_ERROR && zym_interpret(NULL, "") == COMPILE_ERROR);
    CHECK(zym_preprocess(NULL, "", NULL, &text) == COMPILE_ERROR && !text);
    CHECK(zym_runChunk(NULL, chunk) == RUNTIME_ERROR && zym_call(NULL, "f", 0) == RUNTIME_ERROR && zym_resume(NULL) == RUNTIME_ERROR);
    CHECK(zym_memoryUsed(NULL) == 0 && !zym_stopRequested(NULL));
    zym_pushRoot(NULL, list);
    zym_popRoot(NULL);
    zym_gcCycle(NULL);
    zym_requestStop(NULL);
    zym_runtimeError(NULL, "lost");
    zym_setErrorCallback(NULL, record, NULL);
    zym_freeChunk(NULL, chunk);
}

static void missing_arguments(ZymVM* vm) {
    const char* text = "";
    char* bytes;
    size_t size;
    forget();
    CHECK(zym_interpret(vm, NULL) == COMPILE_ERROR && zym_interpretFile(vm, NULL) == COMPILE_ERROR);
    CHECK(zym_compile(vm, "", NULL, NULL, NULL, LINES) == COMPILE_ERROR && zym_deserializeChunk(vm, NULL, "", 0) == COMPILE_ERROR);
    CHECK(zym_preprocess(vm, NULL, NULL, &text) == COMPILE_ERROR && !text && zym_preprocess(vm, "", NULL, NULL) == COMPILE_ERROR);
    CHECK(zym_serializeChunk(vm, LINES, NULL, &bytes, &size) == COMPILE_ERROR && !bytes && size == 0);
    CHECK(zym_getGlobal(vm, NULL) == ZYM_ERROR && !zym_canCallWith(vm, NULL, 0) && !zym_hasFunction(vm, "abs", -1));
    CHECK(zym_isNull(zym_newStruct(vm, NULL)) && zym_isNull(zym_newEnum(vm, NULL, NULL)));
    zym_mapForEach(vm, zym_newMap(vm), NULL, NULL);
    zym_runtimeError(vm, NULL);
    disassembleChunkToFile(NULL, NULL, NULL);
    CHECK(disassembleInstruction(NULL, 0) == -1 && report.count == 0);

    CHECK(zym_runChunk(vm, NULL) == RUNTIME_ERROR && zym_callv(vm, NULL, 0, NULL) == RUNTIME_ERROR);
    CHECK(zym_callv(vm, "abs", 1, NULL) == RUNTIME_ERROR && zym_call(vm, "abs", -1) == RUNTIME_ERROR && report.count == 4);

    ModuleLoadResult* result = loadModules(vm, NULL, NULL, NULL, NULL, NULL, false, true, NULL);
    CHECK(result->has_error && result->error_message);
    freeModuleLoadResult(vm, result);
    result = loadModules(vm, "import(\"a.zym\")", NULL, NULL, NULL, NULL, false, true, NULL);
    CHECK(result->has_error && mentions(result->error_message, "a.zym"));
    freeModuleLoadResult(vm, result);

    CHECK(utf8_decode(NULL, 1, NULL) == 0 && utf8_decode("a", 1, NULL) == 1 && utf8_encode('a', NULL) == 0);
    CHECK(utf8_strlen(NULL, 1) == 0 && utf8_strlen("a", -1) == 0 && utf8_next("a", 1, 5) == -1 && utf8_prev("a", -1) == -1);
    CHECK(!utf8_substring("a", 1, 0, INT32_MIN, NULL, NULL) && !utf8_tolower(NULL, 1, NULL));
}

static void not_values(ZymVM* vm) {
    CHECK(run(vm, "struct One { a; } var n = 1; var held = [ref n];") == OK);
    V one = zym_newStruct(vm, "One"), held = zym_getGlobal(vm, "held"), set = zym_createDispatcher(vm);
    const V bad[] = {ZYM_ERROR, ZYM_CONTROL_TRANSFER};
    for (int i = 0; i < 2; i++) {
        CHECK(!zym_listSet(vm, held, 0, bad[i]) && !zym_listInsert(vm, held, 0, bad[i]) && !zym_structSet(vm, one, "a", bad[i]));
        CHECK(!zym_refSet(vm, zym_listGet(held, 0), bad[i]) && zym_defineGlobal(vm, "n", bad[i]) == COMPILE_ERROR);
        CHECK(!zym_addOverload(vm, set, bad[i]) && !zym_setVariadicFallback(vm, set, bad[i], 0) && !zym_isFunction(bad[i]));
        CHECK(zym_valueToString(vm, bad[i]) == ZYM_ERROR);
        zym_setPreemptCallback(vm, bad[i]);
    }
    zym_pushRoot(vm, one);
    zym_pushRoot(vm, ZYM_ERROR);
    zym_gcCycle(vm);
    zym_popRoot(vm);
    CHECK(zym_peekRoot(vm, 0) == one && is_num(zym_getGlobal(vm, "n"), 1) && report.count == 0);
    zym_popRoot(vm);
}

static void dead_references(ZymVM* vm) {
    CHECK(run(vm, "var list = [1]; var holder = [ref list[0]]; pop(list);") == OK);
    V dead = zym_listGet(zym_getGlobal(vm, "holder"), 0);
    CHECK(zym_isReference(dead) && zym_deref(vm, dead) == dead && !zym_refSet(vm, dead, NUM(1)));
    CHECK(!zym_refSet(vm, dead, dead) && report.count == 0);
    CHECK(run(vm, "push(list, 5);") == OK && is_num(zym_deref(vm, dead), 5));
}

static void signatures(ZymVM* vm) {
    const char* bad[] = {"f(ref ref a)", "f(,)", "f(a,,b)", "f(a = 1)", "f(é)", "f (", "f(const a)"};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) CHECK(zym_defineNative(vm, bad[i], identity) == COMPILE_ERROR);
    CHECK(zym_defineNativeVariadic(vm, "f(ref ...a)", identity) == COMPILE_ERROR);
    CHECK(zym_defineNativeVariadic(vm, "f(a ...)", identity) == COMPILE_ERROR);
    CHECK(zym_defineNative(vm, "\t2nd\n(\rref\tref\n)", identity) == OK && zym_call(vm, "2nd", 1, NUM(1)) == OK);
}

/* A chunk belongs to the VM that last filled it. */
static void foreign_chunks(ZymVM* vm) {
    ZymVM* other = new_vm();
    ZymChunk* chunk = zym_newChunk(other);
    CHECK(zym_compile(other, "return 1", chunk, NULL, NULL, LINES) == OK && zym_runChunk(other, chunk) == OK);
    zym_freeVM(other);
    other = new_vm();
    CHECK(zym_runChunk(other, chunk) == RUNTIME_ERROR);
    CHECK(zym_compile(vm, "return 2", chunk, NULL, NULL, LINES) == OK && zym_runChunk(vm, chunk) == OK);
    zym_freeChunk(other, chunk);
    zym_freeVM(other);
}

int main(void) {
    ZymVM* vm = new_vm();
    no_vm(vm);
    missing_arguments(vm);
    not_values(vm);
    dead_references(vm);
    signatures(vm);
    foreign_chunks(vm);
    end_vm(vm);
}
