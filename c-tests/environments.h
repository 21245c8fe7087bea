/* What the tests of environments share. Include it first. */
#pragma once
#define _XOPEN_SOURCE 700
#include "hosting.h"

static bool uses_native_tier;

static inline ZymVM* in_tier(ZymVM* vm) {
    zym_setJit(vm, uses_native_tier);
    return vm;
}

#define new_vm() in_tier(new_vm())

/* Runs the tests interpreted, and then compiled at once, if this build can. Stress makes that too slow. */
static inline void in_both_tiers(void (*tests)(void)) {
    static char eager[] = "ZYM_JIT=eager";
    CHECK(putenv(eager) == 0);
    tests();
    uses_native_tier = true;
    if (!stressed()) tests();
}

/* A new environment, which lives as long as the VM. */
static inline ZymValue environment(ZymVM* vm) {
    ZymValue made = zym_newEnvironment(vm);
    CHECK(zym_keep(vm, made) != 0);
    return made;
}

static inline ZymVM* in(ZymVM* vm, ZymValue selected) {
    CHECK(zym_useEnvironment(vm, selected) != ZYM_ERROR);
    return vm;
}

static inline bool runs(ZymVM* vm, const char* source) {
    forget();
    return zym_interpret(vm, source) == OK;
}

static inline size_t settled(ZymVM* vm) {
    zym_gcCycle(vm), zym_gcCycle(vm);
    return zym_memoryUsed(vm);
}

static inline ZymStatus reload(ZymVM* vm, const char* source) {
    ZymChunk* chunk = zym_newChunk(vm);
    forget();
    ZymStatus status = zym_compile(vm, source, chunk, NULL, "test.zym", (ZymCompilerConfig){true});
    if (status == OK) status = zym_reload(vm, chunk);
    zym_freeChunk(vm, chunk);
    return status;
}
