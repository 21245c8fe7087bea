/* Running edited scripts and modules again in a live VM. */
#include "check.h"

static void edits(ZymVM* vm) {
    write_file("main.zym", "var rules = import(\"rules.zym\"); func speed() { return rules.speed(); }");
    write_file("rules.zym", "var base = 1; func speed() { return base; } return {speed: speed};");
    CHECK(zym_interpretFile(vm, "main.zym") == OK && is_num(get(vm, "speed"), 1));
    ZymValue old = zym_mapGet(vm, zym_getGlobal(vm, "rules"), "speed");
    zym_pushRoot(vm, old);

    write_file("rules.zym", "var base = 2; func speed() { return base * 10; } return {speed: speed};");
    CHECK(zym_interpretFile(vm, "main.zym") == OK && is_num(get(vm, "speed"), 20));
    zym_gcCycle(vm);
    CHECK(is_num(zym_call(vm, old, NULL, 0), 1));
    zym_popRoot(vm);

    write_file("main.zym", "var rules = import(\"rules.zym\"); func speed() { return 0; } func added() { } var = ;");
    CHECK(zym_interpretFile(vm, "main.zym") == COMPILE_ERROR);
    CHECK(is_num(get(vm, "speed"), 20) && !zym_hasAnyFunction(vm, "added"));
}

static void run_versions(ZymVM* vm, int from, int to) {
    for (int version = from; version < to; version++) {
        char source[2400];
        snprintf(source, sizeof source,
            "struct State { n; } enum Mode { A, B }\n"
            "func text() { return \"%02000d\"; }\n"
            "func version() { return State(%d).n; }\n"
            "func never() { return absent%d; }\n"
            "for (var i = 0; i < 3; i++) { text(); }", version, version, version);
        CHECK(zym_interpret(vm, source) == OK && is_num(get(vm, "version"), version));
    }
}

static void old_code_is_reclaimed(ZymVM* vm) {
    run_versions(vm, 0, 50);
    zym_gcCycle(vm);
    size_t settled = zym_memoryUsed(vm);
    run_versions(vm, 50, 550);
    zym_gcCycle(vm);
    CHECK(zym_memoryUsed(vm) < settled + 100000);
}

int main(void) {
    ZymVM* vm = new_vm();
    edits(vm);
    old_code_is_reclaimed(vm);
    end_vm(vm);
}
