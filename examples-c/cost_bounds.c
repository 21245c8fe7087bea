/* Accepts a mod's functions only if they provably fit a frame's budget, before any of them has run. */
#include <stdio.h>

#include "zym/zym.h"

enum { FUEL_PER_FRAME = 20000, BYTES_PER_FRAME = 65536 };

static const char* MOD =
    "func ring(radius) {\n"
    "    for (var i = 0; i < 12; i++) spawn(radius * cos(i), radius * sin(i))\n"
    "}\n"
    "func wave(size) {\n"
    "    for (var i = 0; i < min(size, 5); i++) ring(i + 1)\n"
    "}\n"
    "func flood() {\n"
    "    for (var i = 0; i < 1000; i++) ring(i)\n"
    "}\n"
    "func swarm(size) {\n"
    "    while (size > 0) { ring(size); size-- }\n"
    "}\n";

static int spawned;

static ZymValue spawn(ZymVM* vm, ZymValue x, ZymValue y) {
    (void)vm, (void)x, (void)y;
    spawned++;
    return zym_newNull();
}

static bool admit(ZymVM* vm, const char* name) {
    ZymBounds bounds = {.struct_size = sizeof bounds};
    if (!zym_functionBounds(vm, zym_getGlobal(vm, name), &bounds)) {
        printf("%s: refused for %s at %s:%d\n", name, bounds.construct, bounds.file, bounds.line);
        return false;
    }
    bool fits = bounds.fuel <= FUEL_PER_FRAME && bounds.heap_bytes <= BYTES_PER_FRAME;
    printf("%s: %s\n", name, fits ? "fits the budget" : "refused, as it may exceed the budget");
    return fits;
}

int main(void) {
    ZymVM* vm = zym_newVM();
    zym_defineNative(vm, "spawn(x, y)", spawn);
    zym_setNativeCost(vm, "spawn", 100, 0);

    /* The top level has no bounds of its own, so it runs under a limit. */
    zym_setFuel(vm, FUEL_PER_FRAME);
    ZymChunk* chunk = zym_newChunk(vm);
    ZymStatus status = zym_compile(vm, MOD, chunk, NULL, "mod.zym", (ZymCompilerConfig){.include_line_info = true});
    if (status == ZYM_STATUS_OK) status = zym_runChunk(vm, chunk);

    admit(vm, "flood");
    admit(vm, "swarm");
    if (status == ZYM_STATUS_OK && admit(vm, "wave")) {
        zym_setFuel(vm, FUEL_PER_FRAME);
        status = zym_call(vm, "wave", 1, zym_newNumber(1e9));
        printf("wave(1e9) spawned %d\n", spawned);
    }
    zym_freeChunk(vm, chunk);
    zym_freeVM(vm);
    return status != ZYM_STATUS_OK;
}
