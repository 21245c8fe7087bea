// What module_loader.h declares if ZYM_CORE is defined; do not include it yourself. Both names of a map are one member.

// C99 has no unions without a name, but its compilers do.
#if defined(__GNUC__) && !defined(__cplusplus)
#define ZYM_UNION_ __extension__ union
#else
#define ZYM_UNION_ union
#endif

// One module, from a `ModuleReadCallback`. The loader takes the text and the map over.
typedef struct {
    // From `malloc` or `zym_preprocess`; `NULL` if there is no such module.
    char *source;
    // It may be `NULL`.
    ZYM_UNION_ {
        ZymSourceMap *source_map;
        ZymLineMap *line_map;
    };
    // For diagnostics. It may be `ZYM_FILE_ID_INVALID`.
    ZymFileId file_id;
} ModuleReadResult;

// A script joined with its modules. It owns all that it points to.
typedef struct {
    char *combined_source;
    ZYM_UNION_ {
        ZymSourceMap *source_map;
        ZymLineMap *line_map;
    };
    // The entry's path, then the modules' keys.
    char **module_paths;
    int module_count;
    bool has_error;
    char *error_message;
} ModuleLoadResult;

#undef ZYM_UNION_

// Is asked once for each path where a module might be. It may use the VM.
typedef ModuleReadResult (*ModuleReadCallback)(const char *path, void *data);

// Is shown an import's text and the key of the module that has it. What it returns is copied, and is the imported
// module's key, by which that is cached and read. `NULL` asks for the usual rule.
typedef const char *(*ModuleResolveCallback)(const char *spec, const char *importer, void *data);

// Joins a script with all that it imports. `resolve` may be `NULL`. The result is never `NULL`, and describes any
// failure; the host frees it with `freeModuleLoadResult`.
ModuleLoadResult *loadModulesEx(ZymVM *vm, const char *entry_source, ZymSourceMap *entry_map, const char *entry_path, ModuleReadCallback read, ModuleResolveCallback resolve, void *data, bool debug_names, bool write_debug_output, const char *debug_output_path);

void freeModuleLoadResult(ZymVM *vm, ModuleLoadResult *result);

// The symbol of this name stays for programs whose `ModuleReadResult` has two members.
static inline ModuleLoadResult *loadModules(ZymVM *vm, const char *entry_source, ZymSourceMap *entry_map, const char *entry_path, ModuleReadCallback read, void *data, bool debug_names, bool write_debug_output, const char *debug_output_path) {
    return loadModulesEx(vm, entry_source, entry_map, entry_path, read, NULL, data, debug_names, write_debug_output, debug_output_path);
}
