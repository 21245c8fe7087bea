/* zym_newVMWith, allocators, arenas, user data and the search path. */
#include "hosting.h"

#include <sys/stat.h>

static const char CHURN[] =
    "var window = [];\n"
    "for (var i = 0; i < 4000; i++) {\n"
    "    push(window, {id: i, name: \"item \" + str(i), parts: [i, i + 1], next: () => i});\n"
    "    if (length(window) > 20) shift(window);\n"
    "}\n"
    "window[19].id";
static const char HOG[] = "func hog() { var all = []; while (true) push(all, [length(all), {}]); } hog()";

static void defaults(void) {
    CHECK(same(zym_version(), ZYM_VERSION));
    ZymConfig zeroed = {0}, sized = {.struct_size = sizeof sized};
    const ZymConfig* configs[] = {NULL, &zeroed, &sized};
    for (size_t i = 0; i < COUNT(configs); i++) {
        ZymVM* vm = zym_newVMWith(configs[i]);
        CHECK(vm && zym_getMemoryLimit(vm) == 0 && zym_getFuel(vm) == ZYM_UNLIMITED && !zym_getUserData(vm));
        CHECK(is_num(zym_eval(vm, "func f(n) { return n == 0 ? 0 : 1 + f(n - 1); } f(2000)"), 2000));
        zym_freeVM(vm);
    }
}

static void struct_sizes(void) {
    ZymVM* vm = zym_newVMWith(&(ZymConfig){.memory_limit = MIB});
    CHECK(zym_getMemoryLimit(vm) == MIB);
    zym_freeVM(vm);

    /* A memory checker sees any read past these blocks. */
    for (size_t size = sizeof(size_t); size <= sizeof(ZymConfig) + 32; size += 4) {
        ZymConfig config = {.struct_size = size, .memory_limit = MIB};
        void* block = calloc(1, size);
        vm = zym_newVMWith(memcpy(block, &config, size < sizeof config ? size : sizeof config));
        free(block);
        CHECK(vm && zym_getMemoryLimit(vm) == (size >= offsetof(ZymConfig, call_depth) ? MIB : 0));
        zym_freeVM(vm);
    }
}

static void* misaligning(void* data, void* block, size_t old_size, size_t new_size) {
    return new_size ? (char*)data + 8 : NULL;
}

static void refused_configurations(void) {
    static _Alignas(16) char buffer[32 * KIB];
    Ledger nothing = {.refuse_to = SIZE_MAX}, plenty = {0};
    CHECK(!new_vm_on(&nothing));
    CHECK(!new_vm_with((ZymConfig){.allocator = misaligning, .allocator_data = buffer}));
    CHECK(!new_vm_with((ZymConfig){.arena = buffer}) && !new_vm_with((ZymConfig){.arena_size = sizeof buffer}));
    CHECK(!new_vm_with((ZymConfig){.arena = buffer, .arena_size = 16 * KIB - 1}));
    CHECK(!new_vm_with((ZymConfig){
        .allocator = ledger_allocate, .allocator_data = &plenty, .arena = buffer, .arena_size = sizeof buffer}));
}

static void allocator(void) {
    Ledger ledger = {0};
    ZymVM* vm = new_vm_on(&ledger);
    CHECK(is_num(eval(vm, CHURN), 3999));
    CHECK(holds(vm, "var big = repeat(\"x\", 1000000); true") && ledger.bytes > 1000000);
    ledger.peak = 0;
    CHECK(holds(vm, "func f(n) { return n == 0 ? 0 : 1 + f(n - 1); } f(100000) == 100000") && ledger.peak > 3 * MIB);
    end_vm(vm);
    CHECK(ledger.bytes == 0 && ledger.blocks == 0);
}

/* Garbage fills the allocator long before a collection is due. */
static void allocator_with_a_ceiling(void) {
    Ledger ledger = {.most_bytes = 128 * KIB};
    ZymVM* vm = new_vm_on(&ledger);
    CHECK(is_num(eval(vm, CHURN), 3999));
    CHECK(eval(vm, HOG) == ZYM_ERROR && failed_with(vm, ZYM_ERROR_KIND_MEMORY, "memory"));
    CHECK(is_num(eval(vm, CHURN), 3999));
    end_vm(vm);
    CHECK(ledger.refused > 0 && ledger.blocks == 0);
}

static void count_finalized(ZymVM* vm, void* count) { ++*(int*)count; }

/* zym_pushRoot has no way to say that it failed. */
static void rooting_is_never_refused(void) {
    int finalized = 0;
    Ledger ledger = {0};
    ZymVM* vm = new_vm_on(&ledger);
    ZymValue context = zym_createNativeContext(vm, &finalized, count_finalized);
    ledger.refuse_to = SIZE_MAX;
    for (int i = 0; i < 1000; i++) zym_pushRoot(vm, NONE);
    zym_pushRoot(vm, context);
    zym_gcCycle(vm);
    CHECK(finalized == 0 && zym_peekRoot(vm, 0) == context);
    end_vm(vm);
}

static ZymValue make_pair(ZymVM* vm) {
    ZymValue pair = zym_newList(vm);
    bool filled = zym_listAppend(vm, pair, zym_newString(vm, "left")) && zym_listAppend(vm, pair, zym_newMap(vm));
    return filled ? pair : ZYM_ERROR;
}

static ZymValue flood(ZymVM* vm) {
    for (ZymValue list = zym_newList(vm); zym_listAppend(vm, list, NUM(1));) {}
    return ZYM_ERROR;
}

static ZymValue fail(ZymVM* vm) { return ZYM_ERROR; }

static void arena(size_t size, size_t misalignment) {
    char *block = malloc(size + misalignment), *buffer = block + misalignment;
    /* The same buffer serves one VM after another. */
    for (int round = 0; round < 2; round++) {
        ZymVM* vm = new_vm_with((ZymConfig){.arena = buffer, .arena_size = size});
        CHECK(vm && is_num(eval(vm, CHURN), 3999));
        const char* text = zym_asCString(eval(vm, "repeat(\"ab\", 50)"));
        CHECK(text > buffer && text < buffer + size);

        CHECK(eval(vm, HOG) == ZYM_ERROR && failed_with(vm, ZYM_ERROR_KIND_MEMORY, "memory"));
        CHECK(is_num(eval(vm, CHURN), 3999));
        CHECK(eval(vm, "func f(n) { return 1 + f(n); } pcall(f, 1)") == ZYM_ERROR && reported("memory"));
        CHECK(eval(vm, "repeat(\"x\", 10000000)") == ZYM_ERROR && reported("memory"));

        /* Outside a native the host's garbage cannot be collected on demand, so room must be kept for it. */
        CHECK(holds(vm, "func count(s) { return length(s); } true"));
        for (int i = 0; i < 3000; i++) CHECK(zym_call(vm, "count", 1, zym_newString(vm, CHURN)) == OK);
        CHECK(zym_defineNative(vm, "pair()", make_pair) == OK);
        CHECK(holds(vm, "for (var i = 0; i < 3000; i++) pair(); true"));

        /* A native that passes a refusal on fails the run as the script's own allocation would. */
        CHECK(zym_defineNative(vm, "flood()", flood) == OK && zym_defineNative(vm, "fail()", fail) == OK);
        CHECK(eval(vm, "pcall(flood)") == ZYM_ERROR && failed_with(vm, ZYM_ERROR_KIND_MEMORY, "memory"));
        CHECK(holds(vm, "pcall(fail).error == \"fail() failed\""));

        ZymValue list = zym_newList(vm);
        while (zym_listAppend(vm, list, NUM(1))) {}
        while (zym_newString(vm, CHURN) != ZYM_ERROR) {}
        CHECK(is_num(eval(vm, CHURN), 3999));
        end_vm(vm);
    }
    free(block);
}

/* Each way into the VM makes room for itself, even if there is no stack and the arena is full of garbage. */
static void entering_a_full_arena(void) {
    static char buffer[64 * KIB];
    for (int way = 0; way < 3; way++) {
        ZymVM* vm = new_vm_with((ZymConfig){.arena = buffer, .arena_size = sizeof buffer});
        CHECK(eval(vm, "func echo(x) { return x; } func f() { return 1 + f(); } f()") == ZYM_ERROR);
        ZymValue text = zym_newString(vm, "kept"), task = zym_newTask(vm, zym_getGlobal(vm, "echo"), 1, &text);
        while (zym_newString(vm, CHURN) != ZYM_ERROR) {}
        while (zym_newList(vm) != ZYM_ERROR) {}
        if (way == 0) CHECK(zym_call(vm, "echo", 1, text) == OK);
        if (way == 1) CHECK(zym_resumeTask(vm, task, NONE) == OK);
        if (way == 2) CHECK(eval(vm, "struct S { x } func g() { return echo(\"kept\"); } g()") != ZYM_ERROR);
        CHECK(is_str(zym_getCallResult(vm), "kept"));
        end_vm(vm);
    }
}

static void smallest_arena(void) {
    static char buffer[16 * KIB];
    ZymVM* vm = new_vm_with((ZymConfig){.arena = buffer, .arena_size = sizeof buffer});
    CHECK(vm && is_num(eval(vm, "1 + 2"), 3));
    end_vm(vm);
}

static void call_depth(void) {
    ZymVM* vm = new_vm_with((ZymConfig){.call_depth = 50});
    CHECK(run(vm, "func f(n) { return n == 1 ? 1 : 1 + f(n - 1); } func loop(n) { if (n > 0) return loop(n - 1); }") == OK);
    CHECK(zym_call(vm, "f", 1, NUM(50)) == OK);
    CHECK(zym_call(vm, "f", 1, NUM(51)) == RUNTIME_ERROR);
    CHECK(failed_with(vm, ZYM_ERROR_KIND_STACK_OVERFLOW, "stack overflow"));
    CHECK(zym_call(vm, "f", 1, NUM(50)) == OK && zym_call(vm, "loop", 1, NUM(1000)) == OK);
    end_vm(vm);

    vm = new_vm_with((ZymConfig){.call_depth = SIZE_MAX});
    CHECK(is_num(eval(vm, "func f(n) { return n == 1 ? 1 : 1 + f(n - 1); } f(300000)"), 300000));
    end_vm(vm);
}

static void count_in_user_data(ZymVM* vm, void* data) { ++*(int*)zym_getUserData(vm); }

static void user_data(void) {
    int finalized = 0;
    ZymVM *vm = new_vm(), *other = new_vm();
    zym_setUserData(vm, &finalized);
    CHECK(zym_getUserData(vm) == &finalized && !zym_getUserData(other) && !zym_getUserData(NULL));
    zym_createNativeContext(vm, NULL, count_in_user_data);
    zym_gcCycle(vm);
    CHECK(finalized == 1);
    zym_pushRoot(vm, zym_createNativeContext(vm, NULL, count_in_user_data));
    end_vm(vm), end_vm(other);
    CHECK(finalized == 2);
}

static void search_path(void) {
    CHECK(mkdir("first", 0700) == 0 && mkdir("second", 0700) == 0);
    write_file("first/both.zym", "return 1;");
    write_file("second/both.zym", "return 2;");
    write_file("second/only.zym", "return 30;");
    write_file("main.zym", "var sum = import(\"both.zym\") + import(\"only.zym\");");
    ZymVM* vm = new_vm();
    CHECK(zym_interpretFile(vm, "main.zym") == COMPILE_ERROR);
    zym_addSearchPath(vm, "first"), zym_addSearchPath(vm, NULL), zym_addSearchPath(vm, "second");
    CHECK(zym_interpretFile(vm, "main.zym") == OK && holds(vm, "sum == 31"));
    /* Text reaches no file, whatever the path. */
    CHECK(eval(vm, "import(\"only.zym\")") == ZYM_ERROR && eval(vm, "load(\"second/only.zym\")") == ZYM_ERROR);
    end_vm(vm);
}

int main(void) {
    defaults();
    struct_sizes();
    refused_configurations();
    allocator();
    allocator_with_a_ceiling();
    rooting_is_never_refused();
    arena(64 * KIB, 0);
    arena(64 * KIB, 3);
    arena(MIB, 0);
    entering_a_full_arena();
    smallest_arena();
    call_depth();
    user_data();
    search_path();
}
