// Generated from src/capi by `make headers`. Do not edit.

// Joins a script with modules that the host supplies.
#ifndef ZYM_MODULE_LOADER_H
#define ZYM_MODULE_LOADER_H

#include "zym.h"

#ifdef __cplusplus
extern "C" {
#endif

#ifdef ZYM_CORE_API_
#include "core/module_loader.h"
#else

// A script joined with its modules. It owns all that it points to.
typedef struct {
    // A complete script, which compiles without the loader.
    char *combined_source;
    // The map to compile it with.
    ZymLineMap *line_map;
    // The entry's path as given, then the modules, depth first as they were met.
    char **module_paths;
    int module_count;
    // If set, the count is 0 and only `error_message` is not `NULL`.
    bool has_error;
    char *error_message;
} ModuleLoadResult;

// One module, from a `ModuleReadCallback`. The loader takes both members over.
typedef struct {
    // The text, from `malloc` or `zym_preprocess`; `NULL` if there is no such module.
    char *source;
    // Its map, or `NULL`.
    ZymLineMap *line_map;
} ModuleReadResult;

// Is asked once for each path where a module might be. It may use the VM.
typedef ModuleReadResult (*ModuleReadCallback)(const char *path, void *data);

// ---- Loading modules ----

// Joins a script with all that it imports, asking `read` for each module. The entry's text and map stay the host's.
// The result is never `NULL`; the host frees it with `freeModuleLoadResult`. A failure is described there, and not
// reported. With `write_debug_output`, the joined text is also written to `debug_output_path` if that can be done.
// Generated names are always readable, so `debug_names` changes nothing.
ModuleLoadResult *loadModules(ZymVM *vm, const char *entry_source, ZymLineMap *entry_map, const char *entry_path, ModuleReadCallback read, void *data, bool debug_names, bool write_debug_output, const char *debug_output_path);

// Frees a result and all that it points to, or nothing for `NULL`.
void freeModuleLoadResult(ZymVM *vm, ModuleLoadResult *result);

#endif

#ifdef __cplusplus
}
#endif

#endif
