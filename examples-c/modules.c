// Modules that come from the host's own storage. For files on disk, zym_interpretFile does all of this.
#include <string.h>

#include "example.h"
#include "zym/module_loader.h"

static const struct {
    const char *path, *text;
} ARCHIVE[] = {
    {"units/scale.zym", "return {kilo: 1000}"},
    {"units/length.zym", "var scale = import(\"scale.zym\")\nreturn {metres: func(km) { return km * scale.kilo }}"},
    {"hen.zym", "return import(\"egg.zym\")"},
    {"egg.zym", "return import(\"hen.zym\")"},
};

static ModuleReadResult read_module(const char *path, void *vm) {
    ModuleReadResult module = {NULL, NULL};
    for (size_t i = 0; i < sizeof ARCHIVE / sizeof *ARCHIVE; i++) {
        if (strcmp(path, ARCHIVE[i].path) != 0) continue;
        const char *text;
        module.line_map = zym_newLineMap(vm);
        zym_preprocess(vm, ARCHIVE[i].text, module.line_map, &text);
        module.source = (char *)text;
    }
    return module;
}

static void run(ZymVM *vm, const char *source) {
    ModuleLoadResult *joined = loadModules(vm, source, NULL, "main.zym", read_module, vm, false, false, NULL);
    if (joined->has_error) puts(joined->error_message);
    for (int i = 0; i < joined->module_count; i++) printf("uses %s\n", joined->module_paths[i]);

    ZymChunk *chunk = zym_newChunk(vm);
    ZymCompilerConfig config = {.include_line_info = true};
    if (!joined->has_error && zym_compile(vm, joined->combined_source, chunk, joined->line_map, "main.zym", config) == ZYM_OK)
        zym_runChunk(vm, chunk);
    zym_freeChunk(vm, chunk);
    freeModuleLoadResult(vm, joined);
}

int main(void) {
    ZymVM *vm = example_vm();
    run(vm, "var units = import(\"units/length.zym\")\nprint(units.metres(4.2))");
    run(vm, "var units = import(\"units/mass.zym\")");
    run(vm, "import(\"hen.zym\")");
    zym_freeVM(vm);
}
