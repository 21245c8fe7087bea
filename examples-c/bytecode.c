// Compiling in one VM, as a build step would, and running the bytecode in another.
#include "example.h"

static char *compile(const char *source, size_t *size) {
    ZymVM *vm = example_vm();
    ZymChunk *chunk = zym_newChunk(vm);
    ZymCompilerConfig config = {.include_line_info = true};
    char *bytes = NULL;
    if (zym_compile(vm, source, chunk, NULL, "sides.zym", config) == ZYM_OK)
        zym_serializeChunk(vm, config, chunk, &bytes, size);
    zym_freeChunk(vm, chunk);
    zym_freeVM(vm);
    return bytes;
}

int main(void) {
    size_t size;
    char *bytes = compile("#define SIDES 6\nprint(360 / SIDES)", &size);
    if (!bytes) return 1;

    ZymVM *vm = example_vm();
    ZymChunk *chunk = zym_newChunk(vm);
    if (zym_deserializeChunk(vm, chunk, bytes, size) == ZYM_OK) zym_runChunk(vm, chunk);

    bytes[size - 1] ^= 1;
    zym_deserializeChunk(vm, chunk, bytes, size);

    free(bytes);
    zym_freeChunk(vm, chunk);
    zym_freeVM(vm);
}
