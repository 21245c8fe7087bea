/* Handles and zym_eval. */
#include "hosting.h"

static void keeping(void) {
    enum { MANY = 3000 };
    static ZymHandle handles[MANY];
    ZymVM* vm = new_vm();
    for (int i = 0; i < MANY; i++) {
        ZymValue list = zym_newList(vm);
        zym_listAppend(vm, list, NUM(i));
        CHECK((handles[i] = zym_keep(vm, list)) != 0);
        zym_gcStep(vm, 0);
    }
    for (int i = 0; i < MANY; i++)
        if (i * 7 % MANY % 2) zym_release(vm, handles[i * 7 % MANY]);
    zym_gcCycle(vm);
    for (int i = 0; i < MANY; i++) {
        ZymValue value = zym_handleValue(vm, handles[i]);
        CHECK(i % 2 ? value == ZYM_ERROR : is_num(zym_listGet(value, 0), i));
    }
    ZymValue plain[] = {NONE, NUM(0), zym_newBool(false)};
    for (size_t i = 0; i < COUNT(plain); i++) CHECK(zym_handleValue(vm, zym_keep(vm, plain[i])) == plain[i]);
    CHECK(zym_keep(vm, ZYM_ERROR) == 0 && zym_keep(NULL, NONE) == 0);
    end_vm(vm);
}

static void stale_handles(void) {
    ZymVM* vm = new_vm();
    ZymHandle stale = zym_keep(vm, NUM(1));
    zym_release(vm, stale);
    size_t used = zym_memoryUsed(vm);
    for (int i = 0; i < 100000; i++) {
        ZymHandle fresh = zym_keep(vm, NUM(i));
        zym_release(vm, stale);
        CHECK(fresh != stale && zym_handleValue(vm, stale) == ZYM_ERROR && is_num(zym_handleValue(vm, fresh), i));
        zym_release(vm, fresh), zym_release(vm, fresh);
    }
    CHECK(zym_memoryUsed(vm) == used);
    ZymHandle live = zym_keep(vm, NUM(5)), forged[] = {0, 1, live + 1, live ^ 1ULL << 32, UINT64_MAX};
    for (size_t i = 0; i < COUNT(forged); i++) {
        CHECK(zym_handleValue(vm, forged[i]) == ZYM_ERROR);
        zym_release(vm, forged[i]);
    }
    CHECK(is_num(zym_handleValue(vm, live), 5));
    end_vm(vm);
}

static int finalized;

static void release_next(ZymVM* vm, void* handle) {
    finalized++;
    zym_release(vm, *(ZymHandle*)handle);
}

static void releasing_in_finalizers(void) {
    ZymVM* vm = new_vm();
    ZymHandle chain[5] = {0};
    for (int i = 0; i < 4; i++) chain[i] = zym_keep(vm, zym_createNativeContext(vm, &chain[i + 1], release_next));
    zym_gcCycle(vm);
    CHECK(finalized == 0);
    zym_release(vm, chain[0]);
    zym_gcCycle(vm), zym_gcCycle(vm);
    CHECK(finalized == 2 && zym_handleValue(vm, chain[2]) == ZYM_ERROR && zym_handleValue(vm, chain[3]) != ZYM_ERROR);
    end_vm(vm);
    CHECK(finalized == 4);
}

static ZymValue eval_native(ZymVM* vm, ZymValue source) { return zym_eval(vm, zym_asCString(source)); }

static void evaluating(void) {
    ZymVM* vm = with_natives(new_vm());
    CHECK(is_num(eval(vm, "1 + 2"), 3) && is_num(eval(vm, "var a = 4; a * 2; // last\n"), 8));
    CHECK(is_num(eval(vm, "if (a > 1) return a; 9"), 4) && is_num(eval(vm, "#define N 6\nN"), 6));
    CHECK(zym_isNull(eval(vm, "")) && zym_isNull(eval(vm, "5; var b = 1;")) && zym_isNull(eval(vm, "if (a) { 1; }")));
    CHECK(is_num(eval(vm, "wait(1); 7"), 7) && zym_isMap(eval(vm, "return {x: 1};")));
    ZymValue text = eval(vm, "\"a\" + str(a)");
    zym_gcCycle(vm);
    CHECK(is_str(text, "a4") && zym_getCallResult(vm) == text);
    CHECK(eval(vm, "1 +") == ZYM_ERROR && report.type == COMPILE_ERROR);
    CHECK(eval(vm, "error(\"no\")") == ZYM_ERROR && report.type == RUNTIME_ERROR && eval(vm, NULL) == ZYM_ERROR);
    zym_defineNative(vm, "eval(source)", eval_native);
    CHECK(holds(vm, "eval(\"a + 1\") == 5 && pcall(eval, \"error(\\\"inner\\\")\").error == \"inner\""));

    zym_gcCycle(vm);
    size_t used = zym_memoryUsed(vm);
    for (int i = 0; i < 2000; i++) CHECK(is_num(eval(vm, "((x) => [x][0] + a)(1)"), 5));
    zym_gcCycle(vm);
    CHECK(zym_memoryUsed(vm) < used + 4 * KIB);
    end_vm(vm);
}

static size_t used_after_two_collections(ZymVM* vm) {
    zym_gcCycle(vm);
    zym_gcCycle(vm);
    return zym_memoryUsed(vm);
}

static void released_handles_give_room_back(void) {
    enum { COUNT = 20000, EVERY = 5000 };
    static ZymHandle handles[COUNT];
    ZymVM* vm = new_vm();
    size_t before = used_after_two_collections(vm);
    for (int i = 0; i < COUNT; i++) handles[i] = zym_keep(vm, i % EVERY == EVERY - 1 ? zym_newString(vm, "kept") : NUM(i));
    for (int i = 0; i < COUNT; i++)
        if (i % EVERY != EVERY - 1) zym_release(vm, handles[i]);
    CHECK(used_after_two_collections(vm) < before + 16 * KIB);
    /* New handles take the same slots, and must not revive or disturb the old ones. */
    for (int i = 0; i < COUNT; i++) CHECK(is_num(zym_handleValue(vm, zym_keep(vm, NUM(-1))), -1));
    for (int i = 0; i < COUNT; i++) {
        CHECK(i % EVERY == EVERY - 1 ? is_str(zym_handleValue(vm, handles[i]), "kept") : zym_handleValue(vm, handles[i]) == ZYM_ERROR);
        zym_release(vm, handles[i]);
        CHECK(zym_handleValue(vm, handles[i]) == ZYM_ERROR);
    }
    end_vm(vm);
}

static bool go_on(ZymVM* vm, const char* key, ZymValue value, void* data) { return true; }

static void the_texts_of_deleted_keys_give_room_back(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "var m = {}\nfunc fill() { for (var i = 0; i < 5000; i++) m[i] = i }\n"
                  "func drain() { for (var i = 1; i < 5000; i++) m[i] = null }") == OK);
    size_t before = used_after_two_collections(vm);
    CHECK(zym_call(vm, "fill", 0) == OK);
    zym_mapForEach(vm, zym_getGlobal(vm, "m"), go_on, NULL);
    CHECK(zym_call(vm, "drain", 0) == OK && used_after_two_collections(vm) < before + 16 * KIB);
    end_vm(vm);
}

int main(void) {
    keeping();
    stale_handles();
    releasing_in_finalizers();
    evaluating();
    released_handles_give_room_back();
    the_texts_of_deleted_keys_give_room_back();
}
