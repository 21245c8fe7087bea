// Mods that share one VM. Each has an environment of its own; one that misbehaves is unloaded, and the others go on.
#include <stdio.h>

#include "zym/zym.h"

enum { FRAMES = 3, FUEL_PER_CALL = 100000, MEMORY_LIMIT = 1024 * 1024 };

// What the game offers to all mods. It runs in the main environment.
static const char *GAME = "const RULES = freeze({gravity: 10})\n"
                          "var score = 0\n"
                          "func award(points) { score += min(points, 5) }";

typedef struct {
    const char *name, *source;
    ZymHandle environment; // 0 once unloaded
} Mod;

static Mod mods[] = {
    {.name = "farm", .source = "var count = 0\n"
                               "func update() { award(1); log(`${++count} grown, score ${score}`) }"},
    {.name = "cheat", .source = "func update() { score = 1000 }"},
    {.name = "vandal", .source = "RULES.gravity = 0"},
    {.name = "spinner", .source = "var count = 0\n"
                                  "func update() { if (++count == 2) while (true) {} }"},
    {.name = "hog", .source = "var count = 0, hoard = []\n"
                              "func update() { if (++count == 2) while (true) push(hoard, repeat(\"x\", 100000)) }"},
    {.name = "moon", .source = "const RULES = {gravity: RULES.gravity / 5}\n"
                               "var count = 100\n"
                               "func update() { log(`height ${count -= RULES.gravity}`) }"},
};

enum { MOD_COUNT = sizeof mods / sizeof *mods };

// It is defined once, and asks which mod has called it.
static ZymValue log_line(ZymVM *vm, ZymValue text) {
    const char *name = "game";
    for (int i = 0; i < MOD_COUNT; i++)
        if (zym_handleValue(vm, mods[i].environment) == zym_callerEnvironment(vm)) name = mods[i].name;
    if (!zym_isString(text)) {
        zym_runtimeError(vm, "log() requires a string");
        return ZYM_ERROR;
    }
    if (!zym_useFuel(vm, 100 + zym_stringByteLength(text))) return ZYM_ERROR;
    printf("  %s: %s\n", name, zym_asCString(text));
    return zym_newNull();
}

// The errors are read as data instead.
static void keep_quiet(ZymVM *vm, ZymStatus status, const char *file, int line, const char *message, void *data) {}

static void enter(ZymVM *vm, const Mod *mod) {
    zym_useEnvironment(vm, zym_handleValue(vm, mod->environment));
    zym_setFuel(vm, FUEL_PER_CALL);
}

static void leave(ZymVM *vm, Mod *mod, ZymStatus status) {
    zym_useEnvironment(vm, zym_newNull());
    if (status == ZYM_OK) return;
    printf("  %s is unloaded: %s\n", mod->name, zym_errorAt(vm, 0)->message);
    zym_release(vm, mod->environment); // The collector now takes all that the mod held.
    mod->environment = 0;
}

int main(void) {
    ZymConfig config = {.struct_size = sizeof config, .memory_limit = MEMORY_LIMIT};
    ZymVM *vm = zym_newVMWith(&config);
    zym_setErrorCallback(vm, keep_quiet, NULL);
    zym_defineNative(vm, "log(text)", log_line);
    zym_interpret(vm, GAME);

    puts("loading");
    for (Mod *mod = mods; mod < mods + MOD_COUNT; mod++) {
        mod->environment = zym_keep(vm, zym_newEnvironment(vm));
        if (!mod->environment) continue;
        enter(vm, mod);
        leave(vm, mod, zym_interpret(vm, mod->source));
    }
    for (int frame = 1; frame <= FRAMES; frame++) {
        printf("frame %d\n", frame);
        for (Mod *mod = mods; mod < mods + MOD_COUNT; mod++) {
            if (!mod->environment) continue;
            enter(vm, mod);
            leave(vm, mod, zym_call(vm, "update", 0));
        }
    }
    puts("at the end");
    zym_setFuel(vm, FUEL_PER_CALL);
    zym_interpret(vm, "log(`score ${score}, gravity ${RULES.gravity}`)");
    zym_freeVM(vm);
}
