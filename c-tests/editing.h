/* What the tests that edit a running program share. Include it first. */
#pragma once
#include "hosting.h"
#include "zym/module_loader.h"

/* A VM that has run "main.zym" with these texts. Scripts count with the global `runs`. */
static inline ZymVM* start_files(const char* entry, const char* module) {
    ZymVM* vm = with_natives(new_vm());
    zym_setGlobal(vm, "runs", NUM(0));
    write_file("main.zym", entry), write_file("m.zym", module ? module : "");
    CHECK(zym_interpretFile(vm, "main.zym") == OK);
    return vm;
}

/* Saves one file, and reloads "main.zym". */
static inline ZymStatus edit(ZymVM* vm, const char* file, const char* text) {
    write_file(file, text), forget();
    ZymStatus status = zym_reloadFile(vm, "main.zym");
    zym_gcCycle(vm);
    return status;
}

static inline ModuleReadResult read_from_disk(const char* path, void* data) {
    FILE* file = fopen(path, "rb");
    if (file) fclose(file);
    return (ModuleReadResult){file ? strdup(read_file(path)) : NULL, NULL};
}

/* As edit(), the long way round: through loadModules and bytecode that another VM made. */
static inline ZymStatus edit_with(ZymVM* vm, unsigned flags, const char* file, const char* text) {
    const ZymCompilerConfig config = {true};
    write_file(file, text), forget();
    ZymVM* maker = with_natives(new_vm());
    char *entry = strdup(read_file("main.zym")), *bytes;
    size_t size;
    ModuleLoadResult* joined = loadModules(maker, entry, NULL, "main.zym", read_from_disk, NULL, false, false, NULL);
    ZymChunk *made = zym_newChunk(maker), *loaded = zym_newChunk(vm);
    CHECK(!joined->has_error && zym_compile(maker, joined->combined_source, made, joined->line_map, "main.zym", config) == OK);
    CHECK(zym_serializeChunk(maker, config, made, &bytes, &size) == OK && zym_deserializeChunk(vm, loaded, bytes, size) == OK);
    ZymStatus status = zym_reloadWith(vm, loaded, flags);
    zym_gcCycle(vm);
    free(entry), free(bytes), freeModuleLoadResult(maker, joined), zym_freeChunk(maker, made), zym_freeChunk(vm, loaded), end_vm(maker);
    return status;
}
