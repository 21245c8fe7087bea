// Errors as data, laid out as an editor would want them.
#include "example.h"

static void keep_quiet(ZymVM *vm, ZymStatus status, const char *file, int line, const char *message, void *data) {}

static void list_errors(ZymVM *vm) {
    for (size_t i = 0; i < zym_errorCount(vm); i++) {
        const ZymError *error = zym_errorAt(vm, i);
        printf("%s:%d:%d: %s\n", error->file ? error->file : "?", error->line, error->column, error->message);
        for (size_t depth = 0; depth < error->frame_count; depth++)
            printf("    in %s, line %d\n", error->frames[depth].function, error->frames[depth].line);
    }
}

static void try_script(ZymVM *vm, const char *file, const char *source) {
    ZymChunk *chunk = zym_newChunk(vm);
    if (zym_compile(vm, source, chunk, NULL, file, (ZymCompilerConfig){.include_line_info = true}) != ZYM_OK ||
        zym_runChunk(vm, chunk) != ZYM_OK)
        list_errors(vm);
    zym_freeChunk(vm, chunk);
}

int main(void) {
    ZymVM *vm = zym_newVM();
    zym_setErrorCallback(vm, keep_quiet, NULL);
    try_script(vm, "typos.zym", "var width = ;\n"
                                "var height = 4\n"
                                "var area = width * * height");
    try_script(vm, "prices.zym", "func total(order) {\n"
                                 "    return order.price * order.count\n"
                                 "}\n"
                                 "var due = total({price: 3})");
    zym_freeVM(vm);
}
