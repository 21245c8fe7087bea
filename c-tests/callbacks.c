/* Callbacks that the host sets off outside any run, and how long what they are shown lasts. */
#include "hosting.h"
#include "zym/module_loader.h"

typedef ZymValue V;
static const ZymCompilerConfig LINES = {true};
static V field;

static V get_by_script(ZymVM* vm, V context, V value) {
    V result = get(vm, "work");
    zym_popRoot(vm);
    return result;
}

static void set_by_resuming(ZymVM* vm, V context, V value) { CHECK(zym_resume(vm) == RUNTIME_ERROR); }

/* A hook is under the rules for natives even if no script called it. */
static void hooks(void) {
    ZymVM* vm = with_natives(new_vm());
    V context = zym_createNativeContext(vm, &field, NULL);
    V reference = zym_createNativeReference(vm, context, 0, get_by_script, set_by_resuming);
    zym_pushRoot(vm, context);
    zym_pushRoot(vm, reference);
    CHECK(run(vm, "func work() { var sum = 0; for (var i = 0; i < 100; i++) { sum += i; } return sum; } work();") == OK);
    CHECK(is_num(zym_deref(vm, reference), 4950) && zym_peekRoot(vm, 0) == reference && zym_peekRoot(vm, 1) == context);

    zym_setTimeslice(vm, 10);
    CHECK(is_num(zym_deref(vm, reference), 4950));
    zym_setTimeslice(vm, 0);

    CHECK(run(vm, "func work() { return null + 1; } return wait(1);") == YIELD);
    CHECK(zym_deref(vm, reference) == ZYM_ERROR && report.count == 1 && reported("Operands"));
    CHECK(!zym_refSet(vm, reference, NUM(1)) && report.count == 2);
    CHECK(zym_resumeWith(vm, NUM(2)) == OK && is_num(zym_getCallResult(vm), 2));
    end_vm(vm);
}

static void set_by_script(ZymVM* vm, V context, V value) {
    CHECK(zym_getMemoryLimit(vm) == MIB && get(vm, "work") == ZYM_ERROR);
    zym_setMemoryLimit(vm, 2 * MIB);
}

static V display_by_script(ZymVM* vm, V instance) { return get(vm, "work"); }

/* The host's own work is free of the memory limit, but a script that it leads to is not. */
static void hooks_keep_the_memory_limit(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "func work() { var all = []; for (var i = 0; i < 1000000; i++) { push(all, i); } return \"\"; }") == OK);
    zym_setMemoryLimit(vm, MIB);
    V reference = zym_createNativeReference(vm, zym_createNativeContext(vm, &field, NULL), 0, NULL, set_by_script);
    CHECK(!zym_refSet(vm, reference, NUM(1)) && reported("memory") && zym_getMemoryLimit(vm) == 2 * MIB);
    forget();
    const ZymType* type = zym_defineType(vm, &(ZymTypeSpec){.name = "Shown", .display = display_by_script});
    CHECK(zym_valueToString(vm, zym_newUserdata(vm, type, 1)) == ZYM_ERROR && report.count == 1 && reported("memory"));
    end_vm(vm);
}

static bool visit_and_free(ZymVM* vm, const char* key, V value, void* visits) {
    zym_freeVM(vm);
    return ++*(int*)visits;
}

static ModuleReadResult read_and_free(const char* path, void* vm) {
    zym_freeVM(vm);
    return (ModuleReadResult){strdup("return 1"), NULL};
}

static void count(ZymVM* vm, void* finalized) { ++*(int*)finalized; }

static void a_vm_outlives_its_callbacks(void) {
    ZymVM* vm = new_vm();
    int visits = 0, finalized = 0;
    zym_pushRoot(vm, zym_createNativeContext(vm, &finalized, count));
    zym_mapForEach(vm, eval(vm, "return {a: 1, b: 2}"), visit_and_free, &visits);
    CHECK(visits == 2 && finalized == 0);
    ModuleLoadResult* result = loadModules(vm, "import(\"a.zym\")", NULL, "main.zym", read_and_free, vm, false, false, NULL);
    CHECK(!result->has_error && finalized == 0);
    freeModuleLoadResult(vm, result);
    end_vm(vm);
    CHECK(finalized == 1);
}

static void free_chunk(ZymVM* vm, ZymStatus status, const char* file, int line, const char* text, void* chunk) {
    zym_freeChunk(vm, *(ZymChunk**)chunk);
    *(ZymChunk**)chunk = NULL;
}

static void* refuse_once(void* armed, void* block, size_t old_size, size_t size) {
    if (size == 0) return free(block), NULL;
    if (*(bool*)armed) return *(bool*)armed = false, NULL;
    return realloc(block, size);
}

static void finalize_chunk(ZymVM* vm, void* chunk) { free_chunk(vm, OK, NULL, 0, NULL, chunk); }

static void a_finalizer_frees_the_chunk_that_is_being_loaded(void) {
    bool armed = false;
    ZymConfig config = {.allocator = refuse_once, .allocator_data = &armed};
    ZymVM* vm = zym_newVMWith(&config);
    ZymChunk* chunk = zym_newChunk(vm);
    CHECK(zym_compile(vm, "func answer() { return 42 }", chunk, NULL, NULL, LINES) == OK);
    CHECK(zym_createNativeContext(vm, &chunk, finalize_chunk) != ZYM_ERROR);
    armed = true;
    CHECK(zym_runChunk(vm, chunk) == OK && !chunk && is_num(get(vm, "answer"), 42));
    zym_freeVM(vm);
}

static void the_error_callback_frees_the_chunk(void) {
    ZymVM* vm = zym_newVM();
    ZymChunk* chunk = zym_newChunk(vm);
    zym_setErrorCallback(vm, free_chunk, &chunk);
    CHECK(zym_compile(vm, "var = ;", chunk, NULL, NULL, LINES) == COMPILE_ERROR && !chunk);
    chunk = zym_newChunk(vm);
    CHECK(zym_deserializeChunk(vm, chunk, "junk", 4) == COMPILE_ERROR && !chunk);
    zym_freeVM(vm);
}

static bool gather(ZymVM* vm, const char* key, V value, void* keys) {
    ((const char**)keys)[(int)zym_asNumber(value)] = key;
    return true;
}

static V named(ZymVM* vm, const char* name, const char* first, const char* second, const char* third) {
    V map = zym_newMap(vm);
    const char* keys[] = {first, second, third};
    for (int i = 0; i < 3; i++) zym_mapSet(vm, map, keys[i], NUM(i));
    zym_defineGlobal(vm, name, map);
    return map;
}

static void key_texts_last_as_long_as_their_entries(void) {
    ZymVM* vm = new_vm();
    const char *before[3], *after[3] = {0};
    /* Without "first", `map` has the keys of `twin`, which are other strings. */
    named(vm, "twin", "second", "third", NULL);
    const V maps[] = {named(vm, "map", "first", "second", "third"), named(vm, "numbers", "10", "2.5", "300")};
    for (int i = 0; i < 2; i++) {
        memset(before, 0, sizeof before);
        zym_mapForEach(vm, maps[i], gather, before);
        CHECK(zym_mapDelete(vm, maps[i], before[0]));
        zym_gcCycle(vm);
        zym_gcCycle(vm);
        zym_mapForEach(vm, maps[i], gather, after);
        CHECK(before[1] == after[1] && before[2] == after[2] && same(before[2], i ? "300" : "third"));
    }

    /* Nor do they last much longer. */
    size_t used = zym_memoryUsed(vm);
    for (int i = 0; i < 5000; i++) {
        char key[16];
        snprintf(key, sizeof key, "%d", 1000 + i);
        V passing = zym_newMap(vm);
        CHECK(zym_mapSet(vm, maps[1], key, NUM(0)) && zym_mapSet(vm, passing, key, NUM(0)));
        zym_mapForEach(vm, maps[1], gather, after);
        zym_mapForEach(vm, passing, gather, after);
        CHECK(zym_mapDelete(vm, maps[1], key) && before[1] == after[1]);
    }
    zym_gcCycle(vm);
    zym_gcCycle(vm);
    CHECK(zym_memoryUsed(vm) < used + 64 * KIB && same(before[1], "2.5"));
    end_vm(vm);
}

static void measure(ZymVM* vm, ZymStatus status, const char* file, int line, const char* text, void* length) {
    *(size_t*)length = strspn(text, " ");
}

static V complain(ZymVM* vm, V length) {
    zym_runtimeError(vm, "%*s", (int)zym_asNumber(length), "");
    return NONE;
}

static void messages_arrive_whole(void) {
    ZymVM* vm = zym_newVM();
    size_t length = 0;
    zym_setErrorCallback(vm, measure, &length);
    zym_defineNative(vm, "complain(length)", complain);
    for (int i = 0; i < 3; i++) {
        complain(vm, NUM(3 * MIB + i));
        CHECK(length == 3 * MIB + i && last_error(vm)->message_length == length);
    }
    CHECK(zym_interpret(vm, "complain(1); complain(50000); complain(20000)") == OK && length == 20000);
    CHECK(zym_errorAt(vm, 1)->message_length == 8 * KIB && zym_errorAt(vm, 2)->message_length == 20000);
    zym_freeVM(vm);
}

int main(void) {
    hooks();
    hooks_keep_the_memory_limit();
    a_vm_outlives_its_callbacks();
    the_error_callback_frees_the_chunk();
    a_finalizer_frees_the_chunk_that_is_being_loaded();
    key_texts_last_as_long_as_their_entries();
    messages_arrive_whole();
}
