// Leads each call to the form of its generation. Part of core/api.h; nothing that ends in `_` is for direct use.

static inline bool zym_isAborting(const ZymVM *vm) { return zym_stopRequested(vm); }

static inline ZymFirstCompilerConfig zym_firstConfig_(ZymCompilerConfig config) {
    ZymFirstCompilerConfig first;
    first.include_line_info = config.include_line_info;
    return first;
}

static inline ZymStatus zym_serializeChunk_(ZymVM *vm, ZymCompilerConfig config, ZymChunk *chunk, char **out, size_t *size) {
    return zym_serializeChunk(vm, zym_firstConfig_(config), chunk, out, size);
}

// A macro cannot count the arguments of `zym_compile`, as a literal for the config may hold commas. So it adds one,
// which is the seventh of a call that had six, and is otherwise ignored.
#define ZYM_SIX_ARGUMENTS_ ((ZymParseTree **)(uintptr_t)1)

static inline ZymStatus zym_compile_(ZymVM *vm, const char *source, ZymChunk *chunk, const ZymSourceMap *map, const char *file, ZymCompilerConfig config, ZymParseTree **tree, ...) {
    if (tree == ZYM_SIX_ARGUMENTS_) return zym_compile(vm, source, chunk, (ZymLineMap *)(uintptr_t)map, file, zym_firstConfig_(config));
    if (tree) *tree = NULL;
    return zym_core_compile(vm, source, chunk, map, file, zym_firstConfig_(config));
}

static inline ZymStatus zym_callName_(ZymVM *vm, const char *name, int argc, ...) {
    // More than a C compiler must let one call have.
    ZymValue argv[256];
    va_list rest;
    int i;
    if (argc > 256) return zym_core_callv(vm, name, argc, NULL);
    va_start(rest, argc);
    for (i = 0; i < argc; i++) argv[i] = va_arg(rest, ZymValue);
    va_end(rest);
    return zym_core_callv(vm, name, argc, argc > 0 ? argv : NULL);
}

// A stop or the memory limit would suspend the call again at every resume, so they end it.
static inline ZymValue zym_callValueToEnd_(ZymVM *vm, ZymValue function, ZymValue *argv, int argc) {
    ZymStatus status = zym_callClosurev(vm, function, argc, argv);
    while (status == ZYM_STATUS_YIELD && !zym_stopRequested(vm) && !zym_oomPending(vm)) status = zym_resume(vm);
    if (status == ZYM_STATUS_YIELD) zym_abandon(vm);
    return status == ZYM_STATUS_OK ? zym_getCallResult(vm) : ZYM_ERROR;
}

#undef zym_call

#ifdef __cplusplus
extern "C++" {

static inline ZymVM *zym_newVM_() { return zym_newVM(); }
static inline ZymVM *zym_newVM_(const ZymAllocator *allocator) { return zym_core_newVM(allocator); }

static inline ZymValue zym_callName_(ZymVM *vm, ZymValue function, ZymValue *argv, int argc) {
    return zym_callValueToEnd_(vm, function, argv, argc);
}

}

#define zym_newVM(...) zym_newVM_(__VA_ARGS__)
#define zym_call zym_callName_
#else

// The last argument is the allocator, unless there was none.
static inline ZymVM *zym_newVM_(bool has_allocator, const ZymAllocator *const arguments[2]) {
    return has_allocator ? zym_core_newVM(arguments[1]) : zym_newVM();
}

#define zym_newVM(...) zym_newVM_(sizeof(#__VA_ARGS__) > 1, (const ZymAllocator *const[2]){NULL, __VA_ARGS__})

#if defined(__STDC_VERSION__) && __STDC_VERSION__ >= 201112L
#define zym_call(vm, callee, ...) \
    _Generic((callee), ZymValue: zym_callValueToEnd_, default: zym_callName_)(vm, callee, __VA_ARGS__)
#else
#define zym_call zym_callName_
#endif

#endif

#define ZYM_SIXTH_(a, b, c, d, e, f, ...) f
#define zym_preprocess(...) ZYM_SIXTH_(__VA_ARGS__, zym_core_preprocess, zym_preprocess, 0)(__VA_ARGS__)
#define zym_compile(...) zym_compile_(__VA_ARGS__, ZYM_SIX_ARGUMENTS_)
#define zym_serializeChunk zym_serializeChunk_
#define zym_runChunk zym_core_runChunk
#define zym_callv zym_core_callv
#define zym_resume zym_core_resume
#define zym_setMemoryLimit zym_core_setMemoryLimit
#define zym_getMemoryLimit zym_core_getMemoryLimit
