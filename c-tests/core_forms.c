// ZYM_CORE: every generation's forms side by side, byte columns, odd allocators, and the edges of supervision.
#define ZYM_CORE

#include "zym/debug.h"
#include "zym/module_loader.h"

#include "check.h"
#include "load_result.h"

static int heard;

static void listen(ZymVM *vm, ZymStatus status, const char *file, int line, const char *message, void *data) { heard++; }

static ZymVM *supervised(const ZymAllocator *allocator) {
    ZymVM *vm = zym_newVM(allocator);
    zym_setErrorCallback(vm, listen, NULL);
    heard = 0;
    return vm;
}

static ZymStatus start(ZymVM *vm, const char *source) {
    ZymChunk *chunk = zym_newChunk(vm);
    ZymStatus status = zym_compile(vm, source, chunk, NULL, "job.zym", (ZymCompilerConfig){.include_line_info = true}, NULL);
    if (status == ZYM_STATUS_OK) status = zym_runChunk(vm, chunk);
    zym_freeChunk(vm, chunk);
    return status;
}

static ModuleReadResult read_old(const char *path, void *data) {
    ModuleReadResult result;
    memset(&result, 0x55, sizeof result);
    result.line_map = NULL;
    result.source = strcpy(malloc(9), "return 4");
    return result;
}

static void first_forms(void) {
    ZymVM *vm = zym_newVM();
    zym_setErrorCallback(vm, listen, NULL);
    ZymChunk *chunk = zym_newChunk(vm);
    ZymLineMap *map = zym_newLineMap(vm);
    const char *text = NULL;
    size_t count = 1;
    CHECK(zym_preprocess(vm, "func f(x) { return x }\nreturn import(\"a\")", map, &text) == ZYM_STATUS_OK);
    ModuleLoadResult *joined = loadModules(vm, text, map, "main.zym", read_old, NULL, false, false, NULL);
    ZymCompilerConfig config = {.include_line_info = true};
    CHECK(zym_compile(vm, joined->combined_source, chunk, joined->line_map, "main.zym", config) == ZYM_STATUS_OK);
    CHECK(zym_runChunk(vm, chunk) == ZYM_STATUS_OK && zym_asNumber(zym_getCallResult(vm)) == 4);
    ZymValue five = zym_newNumber(5);
    CHECK(zym_call(vm, "f", 1, five) == ZYM_STATUS_OK && zym_call(vm, zym_getGlobal(vm, "f"), &five, 1) == five);
    FILE *file = fopen("listing.txt", "w");
    CHECK(disassembleInstructionToFile(chunk, 0, file) == 1 && ftell(file) > 0);
    fclose(file);

    // Such a VM fails on a stop, and the old form reports, even where a comma makes it look like the new one.
    zym_requestStop(vm);
    CHECK(zym_runChunk(vm, chunk) == ZYM_STATUS_RUNTIME_ERROR && heard == 1);
    zym_clearStop(vm);
    CHECK(zym_compile(vm, "(", chunk, NULL, NULL, (ZymCompilerConfig){.include_line_info = true, .strip_symbols = true}) != 0);
    CHECK(heard == 2 && !zymGetDiagnostics(vm, &count) && count == 0 && strstr(zymConfigSummary(), "LSP_SURFACE=0, PARSE"));
    freeModuleLoadResult(vm, joined);
    zym_freeProcessedSource(vm, text);
    zym_freeLineMap(vm, map);
    zym_freeChunk(vm, chunk);
    zym_freeVM(vm);
}

static void byte_places(void) {
    ZymVM *vm = supervised(NULL);
    ZymSourceFileInfo file;
    size_t count = 0;
    CHECK(start(vm, "\nvar s = \"\xc3\xa9\xe2\x82\xac\" + while") == ZYM_STATUS_COMPILE_ERROR && heard == 0);
    const ZymDiagnostic *found = zymGetDiagnostics(vm, &count);
    CHECK(count > 0 && found->line == 2 && found->column == 19 && found->startByte == 19 && found->length == 5);
    CHECK(zym_getSourceFile(vm, found->fileId, &file) && !strcmp(file.path, "job.zym") && !zym_getSourceFile(vm, 9, &file));
    CHECK(zym_vmState(vm) == ZYM_STATE_IDLE && !zym_cloneSourceMap(vm, NULL));
    zym_freeVM(vm);
}

// Each block follows its size, so it is aligned to only 8 bytes.
static size_t outstanding, allowed = SIZE_MAX;

static void *counted_realloc(void *ctx, void *block, size_t old_size, size_t size) {
    size_t *start = block ? (size_t *)block - 1 : NULL;
    CHECK(old_size == (start ? *start : 0));
    if (outstanding - old_size + size > allowed || !(start = realloc(start, size + sizeof size))) return NULL;
    outstanding += size - old_size;
    *start = size;
    return start + 1;
}

static void *counted_alloc(void *ctx, size_t size) { return counted_realloc(ctx, NULL, 0, size); }

static void counted_free(void *ctx, void *block, size_t size) {
    CHECK(size == ((size_t *)block)[-1]);
    outstanding -= size;
    free((size_t *)block - 1);
}

static void allocators(void) {
    ZymAllocator allocator = {.alloc = counted_alloc, .realloc = counted_realloc, .free = counted_free};
    ZymVM *vm = supervised(&allocator);
    CHECK(start(vm, "var l = []; for (var i = 0; i < 5000; i++) push(l, i); assert(l[4999] + l[1] == 5000, \"lost\")") == ZYM_STATUS_OK);
    allowed = outstanding + 100000;
    CHECK(start(vm, "repeat(\"x\", 1e7)") == ZYM_STATUS_RUNTIME_ERROR && zym_vmCause(vm) == ZYM_CAUSE_OUT_OF_MEMORY);
    zym_freeVM(vm);
    CHECK(outstanding == 0);
}

static ZymValue pause_here(ZymVM *vm) { return zym_yield(vm, zym_newNull()); }
static ZymValue apply(ZymVM *vm, ZymValue function) { return zym_call(vm, function, NULL, 0); }

static void supervision(void) {
    ZymVM *vm = supervised(NULL);
    zym_defineNative(vm, "pause()", pause_here);
    zym_defineNative(vm, "apply(f)", apply);
    CHECK(start(vm, "var ticks = 0, n = 0\nfunc tick() { ticks++ }\nfunc work() { for (var i = 0; i < 5000; i++) n++ }\n"
                    "func under() { apply(work) }\nfunc shielded() { Preempt.shield(work) }\npause()") == ZYM_STATUS_SUSPENDED);
    CHECK(zym_vmCause(vm) == ZYM_CAUSE_SCRIPT_YIELD && zym_resume(vm) == ZYM_STATUS_OK);

    // A callback runs under a native too, but a shield halts one that is maskable.
    ZymPreemptId id = zym_preemptRegister(vm, 1000, zym_getGlobal(vm, "tick"), ZYM_PREEMPT_MASKABLE);
    CHECK(zym_call(vm, "shielded", 0) == ZYM_STATUS_OK && zym_asNumber(zym_getGlobal(vm, "ticks")) == 0);
    CHECK(zym_call(vm, "under", 0) == ZYM_STATUS_OK && zym_asNumber(zym_getGlobal(vm, "ticks")) > 1);
    CHECK(zym_preemptUnregister(vm, id) && !zym_preemptRegister(vm, 1, zym_eval(vm, "(x) => x"), 0));

    // A triggered watchdog suspends at once, and no resume gets anywhere while a stop is pending.
    id = zym_preemptRegister(vm, 1 << 30, zym_newNull(), ZYM_PREEMPT_ONESHOT);
    CHECK(zym_preemptTrigger(vm, id) && zym_call(vm, "work", 0) == ZYM_STATUS_SUSPENDED);
    ZymValue before = zym_getGlobal(vm, "n");
    zym_requestStop(vm);
    for (int i = 0; i < 5; i++) CHECK(zym_resume(vm) == ZYM_STATUS_SUSPENDED && zym_vmCause(vm) == ZYM_CAUSE_HOST_STOP);
    CHECK(zym_getGlobal(vm, "n") == before && heard == 0);

    // What must run to its end fails instead.
    CHECK(zym_call(vm, zym_getGlobal(vm, "work"), NULL, 0) == ZYM_ERROR && zym_eval(vm, "work()") == ZYM_ERROR);
    zym_clearStop(vm);
    zym_setMemoryLimit(vm, zym_memoryUsed(vm) + 50000);
    CHECK(zym_eval(vm, "var all = []; while (true) push(all, [1])") == ZYM_ERROR && zym_oomPending(vm));

    while (zym_preemptRegister(vm, 100, zym_newNull(), 0)) {}
    CHECK(zym_preemptCount(vm, false) == zym_preemptCapacity() && zym_preemptScriptAvailable(vm) == 0);
    zym_freeVM(vm);
}

static void blocked_callbacks(void) {
    ZymConfig config = {.call_depth = 2};
    ZymVM *vm = zym_newVMWith(&config);
    CHECK(start(vm, "func tick() {}\nfunc inner() { for (var i = 0; i < 5000; i++) {} }\nfunc outer() { return [inner()] }") == 0);
    zym_preemptRegister(vm, 1000, zym_getGlobal(vm, "tick"), 0);
    CHECK(zym_callToCompletion(vm, "outer", 0, NULL) == ZYM_STATUS_OK);
    CHECK(zym_call(vm, "outer", 0) == ZYM_STATUS_SUSPENDED && zym_vmCause(vm) == ZYM_CAUSE_PREEMPT_BLOCKED);
    zym_freeVM(vm);
}

int main(void) {
    first_forms();
    byte_places();
    allocators();
    supervision();
    blocked_callbacks();
    return 0;
}
