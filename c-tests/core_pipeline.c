// A command's pipeline on the 0.3 API: own allocator, file registry, source maps, modules, diagnostics,
// and bytecode that moves to a second VM. Exits with 0 if every check holds.
#define ZYM_CORE

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "zym/zym.h"
#include "zym/module_loader.h"

static int failures;
#define EXPECT(test) ((test) ? (void)0 : (void)(failures++, printf("line %d: %s\n", __LINE__, #test)))

static long requests;
static void *get(void *ctx, size_t size) { ++*(long *)ctx; return malloc(size); }
static void *get_zeroed(void *ctx, size_t count, size_t size) { ++*(long *)ctx; return calloc(count, size); }
static void *resize(void *ctx, void *block, size_t from, size_t to) { (void)from; ++*(long *)ctx; return realloc(block, to); }
static void put(void *ctx, void *block, size_t size) { (void)ctx; (void)size; free(block); }

static const struct { const char *path, *text; } files[] = {
    {"lib/area.zym", "var unit = import(\"unit.zym\")\nreturn {of: func(w, h) { return w * h * unit.scale }}\n"},
    {"lib/unit.zym", "#define SCALE 2\nreturn {scale: SCALE}\n"},
    {"lib/bad.zym", "var fine = 1\nvar oops = = 2\n"},
};

static ModuleReadResult read_module(const char *path, void *data) {
    ZymVM *vm = data;
    ModuleReadResult result = {.source = NULL, .source_map = NULL, .file_id = ZYM_FILE_ID_INVALID};
    for (size_t i = 0; i < sizeof files / sizeof *files; i++) {
        if (strcmp(path, files[i].path) != 0) continue;
        int depth = zym_currentImportDepth(vm);
        EXPECT(strcmp(zym_currentImportPathAt(vm, depth - 1), path) == 0);
        if (i == 0) EXPECT(depth == 1 && zym_currentImportCaller(vm) == NULL);
        if (i == 1) EXPECT(depth == 2 && strcmp(zym_currentImportCaller(vm), "lib/area.zym") == 0);

        const char *text = NULL;
        result.file_id = zym_registerSourceFile(vm, files[i].path, files[i].text, strlen(files[i].text));
        result.source_map = zym_newSourceMap(vm);
        EXPECT(zym_preprocess(vm, files[i].text, result.source_map, result.file_id, &text) == ZYM_STATUS_OK);
        result.source = (char *)text;
    }
    return result;
}

static const char *resolve(const char *spec, const char *importer, void *data) {
    (void)importer; (void)data;
    return strcmp(spec, "@/area") == 0 ? "lib/area.zym" : NULL;
}

static ZymStatus build(ZymVM *vm, const char *source, ZymChunk *chunk, ZymCompilerConfig config) {
    const char *text = NULL;
    ZymFileId id = zym_registerSourceFile(vm, "main.zym", source, strlen(source));
    ZymSourceMap *map = zym_newSourceMap(vm);
    EXPECT(id != ZYM_FILE_ID_INVALID);
    EXPECT(zym_preprocess(vm, source, map, id, &text) == ZYM_STATUS_OK);

    ZymStatus status = ZYM_STATUS_COMPILE_ERROR;
    ModuleLoadResult *joined = loadModulesEx(vm, text, map, "main.zym", read_module, resolve, vm, true, false, NULL);
    if (!joined->has_error) {
        EXPECT(strcmp(joined->module_paths[0], "main.zym") == 0);
        status = zym_compile(vm, joined->combined_source, chunk, joined->source_map, "main.zym", config, NULL);
    }
    freeModuleLoadResult(vm, joined);
    zym_freeProcessedSource(vm, text);
    zym_freeSourceMap(vm, map);
    return status;
}

int main(void) {
    ZymAllocator allocator = {get, get_zeroed, resize, put, &requests};
    ZymVM *vm = zym_newVM(&allocator);
    memset(&allocator, 0, sizeof allocator); // The VM has a copy.
    EXPECT(requests > 0 && zym_getAllocator(vm)->ctx == &requests);

    // A fault in a module is traced to that module's file and line.
    ZymCompilerConfig config = {.include_line_info = true};
    ZymChunk *chunk = zym_newChunk(vm);
    EXPECT(build(vm, "var bad = import(\"lib/bad.zym\")\n", chunk, config) == ZYM_STATUS_COMPILE_ERROR);
    size_t count = 0;
    const ZymDiagnostic *found = zymGetDiagnostics(vm, &count);
    EXPECT(count >= 1);
    if (count >= 1) {
        ZymSourceFileInfo file = {0};
        EXPECT(found->severity == ZYM_DIAG_ERROR && found->message[0] != '\0');
        EXPECT(found->line == 2 && found->column == 12);
        EXPECT(zym_getSourceFile(vm, found->fileId, &file) && strcmp(file.path, "lib/bad.zym") == 0);
        EXPECT(file.length == strlen(files[2].text) && memcmp(file.bytes, files[2].text, file.length) == 0);
    }

    // Diagnostics pile up until they are cleared. A cancelled compilation adds one.
    size_t before = count;
    zym_requestCancel(vm);
    EXPECT(zym_compile(vm, "var x = 1\n", chunk, NULL, "x.zym", config, NULL) == ZYM_STATUS_COMPILE_ERROR);
    EXPECT(zymGetDiagnostics(vm, &count) != NULL && count == before + 1 && zym_wasCancelled(vm));
    zym_clearCancel(vm);
    zymClearDiagnostics(vm);
    EXPECT(zymGetDiagnostics(vm, &count) == NULL && count == 0);
    EXPECT(build(vm, "var gone = import(\"absent.zym\")\n", chunk, config) == ZYM_STATUS_COMPILE_ERROR);
    EXPECT(zym_currentImportDepth(vm) == 0 && zym_currentImportPathAt(vm, 0) == NULL);
    zym_freeChunk(vm, chunk);

    // Build with stripped names, keeping the one that the host calls.
    const char *keep[] = {"main"};
    config.strip_symbols = true;
    config.keep_names = keep;
    config.keep_name_count = 1;
    chunk = zym_newChunk(vm);
    EXPECT(build(vm, "var area = import(\"@/area\")\nfunc main(argv) { return area.of(3, length(argv)) }\n", chunk,
                 config) == ZYM_STATUS_OK);
    char *bytes = NULL;
    size_t size = 0;
    EXPECT(zym_serializeChunk(vm, config, chunk, &bytes, &size) == ZYM_STATUS_OK);
    EXPECT(size > 4 && memcmp(bytes, "ZYM", 4) == 0);

    // The second VM inherits the allocator, and outlives the first.
    ZymVM *runner = zym_newVM((ZymAllocator *)zym_getAllocator(vm));
    zym_freeChunk(vm, chunk);
    zym_freeVM(vm);
    chunk = zym_newChunk(runner);
    EXPECT(zym_deserializeChunk(runner, chunk, bytes, size) == ZYM_STATUS_OK);
    free(bytes);
    EXPECT(zym_runToCompletion(runner, chunk) == ZYM_STATUS_OK);
    ZymValue argv = zym_newList(runner);
    zym_pushRoot(runner, argv);
    for (int i = 0; i < 7; i++) zym_listAppend(runner, argv, zym_newNumber(i));
    EXPECT(zym_callToCompletion(runner, "main", 1, &argv) == ZYM_STATUS_OK);
    EXPECT(zym_asNumber(zym_getCallResult(runner)) == 42);
    zym_popRoot(runner);
    zym_freeChunk(runner, chunk);
    zym_freeVM(runner);

    puts(failures ? "pipeline: FAILED" : "pipeline: ok");
    return failures != 0;
}
