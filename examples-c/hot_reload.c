// Editing a program while it runs: its state stays, and an edit that fails changes nothing.
#include "example.h"

static const char FIRST[] = "var score = 0\n"
                            "func hit() { score += 1; print(score) }\n"
                            "print(\"starting\")";

static const char EDITED[] = "var score = 0\n"
                             "var bonus = 10\n"
                             "func hit() { score += bonus; print(score) }\n"
                             "func onReload() { print(\"reloaded at \" + str(score)) }\n"
                             "print(\"starting\")";

static const char BROKEN[] = "func hit() { print(\"never seen\") }\n"
                             "func onReload() { score = 0; error(\"cannot migrate\") }";

static bool reload(ZymVM *vm, const char *source) {
    ZymChunk *chunk = zym_newChunk(vm);
    ZymCompilerConfig config = {.include_line_info = true};
    bool swapped = zym_compile(vm, source, chunk, NULL, "rules.zym", config) == ZYM_OK && zym_reload(vm, chunk) == ZYM_OK;
    zym_freeChunk(vm, chunk);
    return swapped;
}

int main(void) {
    ZymVM *vm = example_vm();
    zym_interpret(vm, FIRST);

    // The host looks the function up once. The value follows each edit.
    ZymValue hit = zym_getGlobal(vm, "hit");
    zym_keep(vm, hit);
    zym_call(vm, hit, NULL, 0);

    reload(vm, EDITED);
    zym_call(vm, hit, NULL, 0);

    if (!reload(vm, BROKEN)) puts("keeping the old rules");
    zym_call(vm, hit, NULL, 0);
    zym_freeVM(vm);
}
