/* What a new VM cannot reach, what each permission opens, and the C functions of the library's modules. */
#include "check.h"

#include <stdint.h>

static const struct { const char *name, *permission; unsigned flag; } MODULES[] = {
    {"File", "ZYM_ALLOW_SYSTEM", ZYM_ALLOW_SYSTEM},    {"Dir", "ZYM_ALLOW_SYSTEM", ZYM_ALLOW_SYSTEM},
    {"Process", "ZYM_ALLOW_SYSTEM", ZYM_ALLOW_SYSTEM}, {"System", "ZYM_ALLOW_SYSTEM", ZYM_ALLOW_SYSTEM},
    {"Time", "ZYM_ALLOW_TIME", ZYM_ALLOW_TIME},        {"Console", "ZYM_ALLOW_CONSOLE", ZYM_ALLOW_CONSOLE},
};

/* Runs code that a VM with every permission has compiled. */
static ZymStatus run_foreign_bytecode(ZymVM* vm, const char* source) {
    ZymVM* other = new_vm();
    ZymChunk *compiled = zym_newChunk(other), *loaded = zym_newChunk(vm);
    ZymCompilerConfig config = {true};
    char* bytes;
    size_t size;
    CHECK(zym_allow(other, ZYM_ALLOW_SYSTEM) && zym_compile(other, source, compiled, NULL, "foreign", config) == OK);
    CHECK(zym_serializeChunk(other, config, compiled, &bytes, &size) == OK);
    CHECK(zym_deserializeChunk(vm, loaded, bytes, size) == OK);
    free(bytes);
    zym_freeChunk(other, compiled);
    end_vm(other);
    forget();
    ZymStatus status = zym_runChunk(vm, loaded);
    zym_freeChunk(vm, loaded);
    return status;
}

static double first_draw(unsigned permissions) {
    ZymVM* vm = new_vm();
    CHECK(zym_allow(vm, permissions));
    double draw = zym_asNumber(zym_eval(vm, "Random.create().getSeed()"));
    end_vm(vm);
    return draw;
}

static void sandbox(unsigned granted) {
    ZymVM* vm = new_vm();
    CHECK(!zym_allow(vm, 4 | ZYM_ALLOW_SYSTEM) && !zym_allow(vm, 64) && zym_allow(vm, granted));
    for (size_t i = 0; i < sizeof MODULES / sizeof *MODULES; i++) {
        char use[64];
        snprintf(use, sizeof use, "assert(size(%s) > 5, \"module\")", MODULES[i].name);
        if (granted & (MODULES[i].flag | ZYM_ALLOW_SYSTEM)) {
            CHECK(run(vm, use) == OK && run_foreign_bytecode(vm, use) == OK);
        } else {
            CHECK(fails_with(vm, use, MODULES[i].permission));
            CHECK(run_foreign_bytecode(vm, use) == RUNTIME_ERROR && reported(MODULES[i].permission));
        }
    }
    if (!(granted & ZYM_ALLOW_SYSTEM)) CHECK(shows(vm, "Path.expandUser(\"~\")", "~"));
    CHECK((first_draw(granted) == first_draw(0)) == !(granted & ZYM_ALLOW_SYSTEM));
    end_vm(vm);
}

static void granted_late(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "var Dir = 5\nfunc now() { return Time.now() > 0 }") == OK && get(vm, "now") == ZYM_ERROR);
    CHECK(zym_allow(vm, ZYM_ALLOW_SYSTEM) && zym_allow(vm, ZYM_ALLOW_TIME) && shows(vm, "[now(), Dir]", "[true, 5]"));
    end_vm(vm);
}

static void seeds(void) {
    ZymVM* vm = new_vm();
    CHECK(zym_allow(vm, ZYM_ALLOW_SYSTEM));
    for (int round = 0; round < 2; round++) {
        zym_setRandomSeed(vm, 42);
        CHECK(shows(vm, "random() == Random.create(42).randf()", "true"));
    }
    end_vm(vm);
}

static void buffers(void) {
    ZymVM* vm = new_vm();
    size_t size = 9;
    CHECK(!zym_bufferData(NUM(1), &size) && size == 0 && !zym_bufferData(ZYM_ERROR, NULL));
    uint8_t* empty = zym_bufferData(zym_newBuffer(vm, 0), &size);
    CHECK(empty && (uintptr_t)empty % 8 == 0 && size == 0 && zym_newBuffer(vm, SIZE_MAX) == ZYM_ERROR);
    ZymValue buffer = zym_newBuffer(vm, 3);
    CHECK(zym_setGlobal(vm, "b", buffer) == OK && !zym_setHeldValue(vm, buffer, 0, NUM(1)));
    uint8_t* bytes = zym_bufferData(buffer, &size);
    CHECK(size == 3 && (uintptr_t)bytes % 8 == 0);
    bytes[0] = 7;
    CHECK(run(vm, "b.reverse(); b.sort(); b.resize(3); GC.cycle()") == OK);
    CHECK(zym_bufferData(buffer, NULL) == bytes && bytes[2] == 7);
    end_vm(vm);
}

static ZymValue swallow(ZymVM* vm) {
    CHECK(zym_call(vm, "leave", 0) == RUNTIME_ERROR);
    return zym_newNull();
}

static void exits(void) {
    ZymVM* vm = new_vm();
    int code = -1;
    CHECK(zym_allow(vm, ZYM_ALLOW_SYSTEM) && !zym_exitCode(vm, &code) && code == -1);
    CHECK(run(vm, "func leave() { Process.exit(3) }\nfunc stay() { }\npcall(leave)") == RUNTIME_ERROR && reported("exit"));
    CHECK(zym_exitCode(vm, &code) && code == 3 && zym_exitCode(vm, NULL));
    CHECK(zym_call(vm, "stay", 0) == OK && !zym_exitCode(vm, &code));
    /* As with a stop, a native that swallows the error does not keep the script going. */
    CHECK(zym_defineNative(vm, "swallow()", swallow) == OK);
    CHECK(run(vm, "swallow(); for (var i = 0; i < 9; i++) stay()") == RUNTIME_ERROR && zym_exitCode(vm, &code) && code == 3);
    CHECK(shows(vm, "6 * 7", "42") && !zym_exitCode(vm, NULL));
    end_vm(vm);
}

static void own_surroundings(void) {
    ZymVM *one = new_vm(), *other = new_vm();
    CHECK(zym_allow(one, ZYM_ALLOW_SYSTEM) && zym_allow(other, ZYM_ALLOW_SYSTEM));
    write_file("here", "1");
    CHECK(run(one, "Dir.makeDirRecursive(\"sub\"); Process.setCwd(\"sub\"); Process.setEnv(\"ZYM_OWN\", \"1\"); JSON.parse(\"\")") == OK);
    CHECK(shows(one, "[File.exists(\"here\"), System.getEnv(\"ZYM_OWN\"), lastError().code]", "[false, 1, syntax]"));
    CHECK(shows(other, "[File.exists(\"here\"), System.getEnv(\"ZYM_OWN\"), lastError()]", "[true, null, null]"));
    CHECK(!getenv("ZYM_OWN") && same(read_file("here"), "1"));
    end_vm(one);
    end_vm(other);
}

int main(void) {
    const unsigned grants[] = {0, ZYM_ALLOW_TIME, ZYM_ALLOW_CONSOLE, ZYM_ALLOW_EXTENSIONS, ZYM_ALLOW_SYSTEM};
    for (size_t i = 0; i < sizeof grants / sizeof *grants; i++) sandbox(grants[i]);
    granted_late();
    seeds();
    buffers();
    exits();
    own_surroundings();
}
