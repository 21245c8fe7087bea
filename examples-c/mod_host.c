// Running code that nobody has vetted. Each mod has its own VM and budget; one that breaks it is switched off.
#include <stdio.h>

#include "zym/zym.h"

enum { FRAMES = 3, FUEL_PER_FRAME = 200000, BYTES_PER_MOD = 256 * 1024, CALL_DEPTH = 200 };

typedef struct {
    const char *name, *source;
    ZymVM *vm; // NULL once switched off
} Mod;

static Mod mods[] = {
    {.name = "spinner", .source = "func update(frame) { while (true) pcall(func() { while (true) {} }) }"},
    {.name = "hog", .source = "var hoard = []\n"
                              "func update(frame) { while (frame == 2) push(hoard, repeat(\"x\", 1000)) }"},
    {.name = "abyss", .source = "func dig(depth) { return 1 + dig(depth + 1) }\n"
                                "func update(frame) { if (frame == 2) dig(0) }"},
    {.name = "snoop", .source = "var libc = Ffi.open(\"libc.so.6\")"},
    {.name = "clock", .source = "func update(frame) { log(\"tick \" + str(frame)) }"},
};

enum { MOD_COUNT = sizeof mods / sizeof *mods };

// All that a mod can reach. Its work grows with its input, so it charges for that.
static ZymValue log_line(ZymVM *vm, ZymValue text) {
    if (!zym_useFuel(vm, 100 + zym_stringByteLength(text))) return ZYM_ERROR;
    const Mod *mod = zym_getUserData(vm);
    printf("  %s: %s\n", mod->name, zym_asCString(text));
    return zym_newNull();
}

// The errors are read as data instead.
static void keep_quiet(ZymVM *vm, ZymStatus status, const char *file, int line, const char *message, void *data) {}

static const char *offence(ZymErrorKind kind) {
    switch (kind) {
    case ZYM_ERROR_KIND_FUEL: return "ran too long";
    case ZYM_ERROR_KIND_MEMORY: return "took too much memory";
    case ZYM_ERROR_KIND_STACK_OVERFLOW: return "called too deep";
    default: return "failed";
    }
}

static void judge(Mod *mod, ZymStatus status) {
    if (status == ZYM_OK) return;
    const ZymError *error = zym_errorAt(mod->vm, 0);
    printf("  %s %s at line %d, and is switched off: %s\n", mod->name, offence(error->kind), error->line, error->message);
    zym_freeVM(mod->vm);
    mod->vm = NULL;
}

static void load(Mod *mod) {
    ZymConfig config = {.struct_size = sizeof config, .memory_limit = BYTES_PER_MOD, .call_depth = CALL_DEPTH};
    mod->vm = zym_newVMWith(&config);
    if (!mod->vm) return;
    zym_setUserData(mod->vm, mod);
    zym_setErrorCallback(mod->vm, keep_quiet, NULL);
    zym_defineNative(mod->vm, "log(text)", log_line);
    zym_setFuel(mod->vm, FUEL_PER_FRAME); // The top level is code too.
    judge(mod, zym_interpret(mod->vm, mod->source));
}

static void update(Mod *mod, int frame) {
    zym_setFuel(mod->vm, FUEL_PER_FRAME);
    ZymStatus status = zym_call(mod->vm, "update", 1, zym_newNumber(frame));
    // A script can make itself yield, with Preempt. It goes on with the fuel that it has left.
    while (status == ZYM_STATUS_YIELD) status = zym_resume(mod->vm);
    judge(mod, status);
}

int main(void) {
    puts("loading");
    for (int i = 0; i < MOD_COUNT; i++) load(&mods[i]);
    for (int frame = 1; frame <= FRAMES; frame++) {
        printf("frame %d\n", frame);
        for (int i = 0; i < MOD_COUNT; i++)
            if (mods[i].vm) update(&mods[i], frame);
    }
    for (int i = 0; i < MOD_COUNT; i++) zym_freeVM(mods[i].vm);
}
