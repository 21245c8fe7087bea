/* VMs that move between threads, run side by side, and run on a small stack. */
#include "small_stack.h"

static void* start(void* out) {
    ZymVM* vm = *(ZymVM**)out = new_vm();
    CHECK(zym_interpret(vm, "var table = {key: [1]}\n"
        "func work() { Preempt.enable(); Preempt.yield(); Preempt.disable(); return table[\"k\" + \"ey\"][0] }") == OK);
    CHECK(zym_call(vm, "work", 0) == YIELD);
    return NULL;
}

static void* finish(void* vm) {
    zym_gcCycle(vm);
    CHECK(zym_resume(vm) == OK && is_num(zym_getCallResult(vm), 1));
    return NULL;
}

static void moving(void) {
    ZymVM* vm;
    on_thread(start, &vm, 1 << 20);
    on_thread(finish, vm, 1 << 20);
    CHECK(zym_mapHas(zym_getGlobal(vm, "table"), "key"));
    zym_freeVM(vm);
}

static void* busy(void* unused) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "var m = {}; for (var i = 0; i < 500; i++) { m[str(i) + \"k\"] = [typeof i, toUpperCase(\"a\")]; } return size(m);") == OK);
    CHECK(is_num(zym_getCallResult(vm), 500));
    end_vm(vm);
    return NULL;
}

static void side_by_side(void) {
    pthread_t threads[4];
    for (int i = 0; i < 4; i++) CHECK(pthread_create(&threads[i], NULL, busy, NULL) == 0);
    for (int i = 0; i < 4; i++) CHECK(pthread_join(threads[i], NULL) == 0);
}

static ZymValue apply(ZymVM* vm, ZymValue fn) { return zym_call(vm, fn, NULL, 0); }

static void* cramped(void* vm) {
    CHECK(run(vm, "var n = 0; for (var i = 0; i < 300000; i++) { n += i % 2; } return n;") == OK);
    CHECK(run(vm, "func down() { return 1 + down(); } down();") == RUNTIME_ERROR && reported("stack overflow"));
    CHECK(run(vm, "func across() { apply(across); } across();") == RUNTIME_ERROR && reported("stack overflow"));
    CHECK(run(vm, "func sorting(a, b) { sort([1, 2], sorting); } sorting(1, 2);") == RUNTIME_ERROR && reported("stack overflow"));

    static char nested[100001];
    for (const char* opener = "([{-"; *opener; opener++) {
        memset(nested, *opener, sizeof nested - 1);
        CHECK(run(vm, nested) == COMPILE_ERROR);
    }
    end_vm(vm);
    return NULL;
}

int main(void) {
    moving();
    side_by_side();
    ZymVM* vm = new_vm();
    zym_defineNative(vm, "apply(fn)", apply);
    on_thread(cramped, vm, small_stack());
}
