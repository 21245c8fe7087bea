// Shipping a script with its modules as one bytecode file, which runs where their texts are not.
#include "example.h"
#include "zym/module_loader.h"

static ModuleReadResult read_module(const char *path, void *vm) {
    const char *text = NULL;
    ZymLineMap *lines = zym_newLineMap(vm);
    zym_preprocess(vm, "#define RATE 1.25\nreturn {gross: (net) => net * RATE}", lines, &text);
    return (ModuleReadResult){(char *)text, lines};
}

static bool pack(const char *source, FILE *file) {
    ZymVM *vm = example_vm();
    ZymChunk *chunk = zym_newChunk(vm);
    ZymCompilerConfig config = {.include_line_info = true};
    // With true and a path as its last two arguments, this also writes the joined text there.
    ModuleLoadResult *joined = loadModules(vm, source, NULL, "main.zym", read_module, vm, false, false, NULL);
    char *bytes = NULL;
    size_t size = 0;
    bool packed = !joined->has_error &&
                  zym_compile(vm, joined->combined_source, chunk, joined->line_map, "main.zym", config) == ZYM_OK &&
                  zym_serializeChunk(vm, config, chunk, &bytes, &size) == ZYM_OK && fwrite(bytes, 1, size, file) == size;
    free(bytes);
    freeModuleLoadResult(vm, joined);
    zym_freeChunk(vm, chunk);
    zym_freeVM(vm);
    return packed;
}

static bool run(FILE *file) {
    char bytes[4096];
    size_t size = fread(bytes, 1, sizeof bytes, file);
    ZymVM *vm = example_vm();
    ZymChunk *chunk = zym_newChunk(vm);
    bool ran = zym_deserializeChunk(vm, chunk, bytes, size) == ZYM_OK && zym_runChunk(vm, chunk) == ZYM_OK;
    zym_freeChunk(vm, chunk);
    zym_freeVM(vm);
    return ran;
}

int main(void) {
    FILE *file = tmpfile();
    if (!file || !pack("print(import(\"tax.zym\").gross(80))", file)) return 1;
    rewind(file);
    bool ran = run(file);
    fclose(file);
    return !ran;
}
