/* What the host does for itself: visiting maps, long calls, and working in a VM that is at its limits. */
#include "check.h"

typedef ZymValue V;

static char seen[64];

/* Empties and refills the map, drops it, and pops a root that it never pushed. */
static bool meddle(ZymVM* vm, const char* key, V value, void* data) {
    if (!seen[0]) CHECK(run(vm, "m.second = null; m[7] = [70]; for (var i = 100; i < 200; i++) { m[i] = i; } m = null;") == OK);
    zym_popRoot(vm);
    zym_gcCycle(vm);
    snprintf(seen + strlen(seen), sizeof seen - strlen(seen), "%s=%g ", key, zym_asNumber(zym_listGet(value, 0)));
    return true;
}

static void visiting(ZymVM* vm) {
    CHECK(run(vm, "var m = {first: [1], second: [2]}; m[7] = [3]; m[1.5] = [4]; m[\"la\" + \"st\"] = [5];") == OK);
    zym_mapForEach(vm, zym_getGlobal(vm, "m"), meddle, NULL);
    CHECK(same(seen, "first=1 7=70 1.5=4 last=5 "));
}

#define FIVE NUM(1), NUM(2), NUM(3), NUM(4), NUM(5)

static void long_calls(ZymVM* vm) {
    CHECK(run(vm, "func total(...all) { var sum = 0; for (var i = 0; i < length(all); i++) { sum += all[i]; } return sum; }") == OK);
    CHECK(zym_call(vm, "total", 16, FIVE, FIVE, FIVE, NUM(100)) == OK && is_num(zym_getCallResult(vm), 145));
    CHECK(zym_call(vm, "total", 17, FIVE, FIVE, FIVE, NUM(100), NUM(1)) == OK && is_num(zym_getCallResult(vm), 146));
    static V many[20000];
    for (int i = 0; i < 20000; i++) many[i] = NUM(2);
    CHECK(zym_callv(vm, "total", 20000, many) == OK && is_num(zym_getCallResult(vm), 40000));
}

static void lookups(ZymVM* vm) {
    CHECK(run(vm, "var held = func(a) { return a; }; var alias = ref held; func abs(a, b) { return b; }") == OK);
    CHECK(zym_canCallWith(vm, "held", 1) && !zym_canCallWith(vm, "held", 2) && zym_hasAnyFunction(vm, "held"));
    CHECK(zym_isReference(zym_getGlobal(vm, "alias")) && zym_canCallWith(vm, "alias", 1));
    CHECK(zym_hasFunction(vm, "abs", 1) && zym_hasFunction(vm, "abs", 2) && zym_canCallWith(vm, "abs", 1));
    CHECK(zym_isMap(zym_getGlobal(vm, "GC")) && same(zym_typeName(zym_getGlobal(vm, "floor")), "native_function"));
    CHECK(!zym_isClosure(zym_getGlobal(vm, "floor")) && zym_isNull(zym_getClosureContext(zym_getGlobal(vm, "floor"))));
}

static void at_the_limits(ZymVM* vm) {
    zym_setMemoryLimit(vm, 1);
    zym_requestStop(vm);
    V list = zym_newList(vm), map = zym_newMap(vm);
    for (int i = 0; i < 300000; i++) CHECK(zym_listAppend(vm, list, NUM(1)));
    for (int i = 0; i < 100; i++) zym_pushRoot(vm, list);
    forget();
    CHECK(zym_mapSet(vm, map, "key", list) && zym_defineGlobal(vm, "big", map) == OK && zym_peekRoot(vm, 99) == list);
    CHECK(zym_stringLength(zym_valueToString(vm, list)) == 900000 && report.count == 0);
    zym_clearStop(vm);
    CHECK(run(vm, "var more = [big];") == RUNTIME_ERROR && reported("memory"));
    zym_setMemoryLimit(vm, 0);
    CHECK(run(vm, "var more = [big];") == OK);
}

int main(void) {
    ZymVM* vm = new_vm();
    visiting(vm);
    long_calls(vm);
    lookups(vm);
    at_the_limits(vm);
    end_vm(vm);
}
