// Seeing what the preprocessor and the compiler make of a script.
#include "example.h"
#include "zym/debug.h"

int main(void) {
    ZymVM *vm = example_vm();
    ZymLineMap *lines = zym_newLineMap(vm);
    ZymChunk *chunk = zym_newChunk(vm);

    const char *expanded;
    if (zym_preprocess(vm, "#define TWICE(x) ((x) * 2)\nreturn TWICE(width)", lines, &expanded) != ZYM_OK) return 1;
    puts(expanded);
    if (zym_compile(vm, expanded, chunk, lines, "twice.zym", (ZymCompilerConfig){.include_line_info = true}) == ZYM_OK)
        disassembleChunk(chunk, "twice.zym");

    zym_freeProcessedSource(vm, expanded);
    zym_freeChunk(vm, chunk);
    zym_freeLineMap(vm, lines);
    zym_freeVM(vm);
}
