/* After zym_runChunk the call result is what zym_eval would give. */
#include "hosting.h"

static int finalized;

static void finalize(ZymVM* vm, void* data) { finalized++; }
static ZymValue resource(ZymVM* vm) { return zym_createNativeContext(vm, NULL, finalize); }

static bool collects(ZymVM* vm) {
    finalized = 0;
    zym_gcCycle(vm);
    return finalized == 1;
}

int main(void) {
    ZymVM* vm = with_natives(new_vm());
    zym_defineNative(vm, "resource()", resource);
    CHECK(run(vm, "return 5") == OK && is_num(zym_getCallResult(vm), 5));
    CHECK(run(vm, "var side = 6") == OK && zym_isNull(zym_getCallResult(vm)));
    CHECK(run(vm, "side * 7") == OK && is_num(zym_getCallResult(vm), 42));
    CHECK(run(vm, "var alias = ref side\nalias") == OK && is_num(zym_getCallResult(vm), 6));
    CHECK(run(vm, "wait(0) + 1") == YIELD && zym_resumeWith(vm, NUM(1)) == OK && is_num(zym_getCallResult(vm), 2));

    /* A last expression's value is kept only once the host has asked for it. */
    CHECK(run(vm, "resource()") == OK && collects(vm) && zym_isNull(zym_getCallResult(vm)));
    CHECK(run(vm, "wait(0); resource()") == YIELD && zym_resume(vm) == OK && collects(vm));
    CHECK(run(vm, "str(side) + \"!\"") == OK && is_str(zym_getCallResult(vm), "6!"));
    zym_gcCycle(vm);
    CHECK(is_str(zym_getCallResult(vm), "6!"));
    CHECK(run(vm, "if (side) return resource()\nside") == OK && !collects(vm) && !zym_isNull(zym_getCallResult(vm)));

    char* bytes;
    size_t size;
    ZymChunk* chunk = zym_newChunk(vm);
    CHECK(zym_compile(vm, "[side]", chunk, NULL, NULL, (ZymCompilerConfig){false}) == OK);
    CHECK(zym_serializeChunk(vm, (ZymCompilerConfig){false}, chunk, &bytes, &size) == OK);
    CHECK(zym_deserializeChunk(vm, chunk, bytes, size) == OK && zym_runChunk(vm, chunk) == OK && zym_isList(zym_getCallResult(vm)));
    free(bytes), zym_freeChunk(vm, chunk), end_vm(vm);
}
