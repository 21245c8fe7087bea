/* A script uses the same fuel however the VM runs it. The switches are read once, so each way has its own process. */
#include "hosting.h"

#include <sys/wait.h>
#include <unistd.h>

static const char* const SCRIPTS[] = {
    "func fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); } fib(14);",
    "var s = 0; for (var i = 0; i < 60; i++) { for (var j = i; j > 0; j -= 2) { if (j % 3 == 0) continue; s += sqrt(j); } }",
    "var text = \"\"; for (var i = 0; i < 900; i++) { text = text + str(i) + \"\xC3\xA9\"; charAt(text, i); }\n"
    "for (var i = 0; i < 20; i++) { split(text, \"1\"); var same = text == text + \"\"; var t = {}; t[text] = toUpperCase(text); }",
    "var list = []; for (var i = 0; i < 600; i++) push(list, i * 7919 % 601);\n"
    "sort(list, (a, b) => b - a); for (var i = 0; i < 60; i++) { unshift(list, shift(list)); join([...list], \",\"); } sort(list);",
    "var table = {}; for (var i = 0; i < 1500; i++) { table[\"k\" + str(i)] = [i]; table[\"k\" + str(i - 90)] = null; }\n"
    "for (var i = 0; i < 40; i++) { entries(table); ((clone c) => str(c))({...table}); }",
    "struct P { x; y } func move(ref p, val q) { p.x += q.y; } var a = P(0, 1); for (var i = 0; i < 500; i++) move(a, a);",
    "func count(...r) { return length(r); } var xs = split(repeat(\"a\", 99), \"\"); for (var i = 0; i < 200; i++) count(i, ...xs);",
    "var T = Cont.newPrompt(); func deep(n) { return n == 0 ? Cont.capture(T) : 1 + deep(n - 1); }\n"
    "for (var i = 0; i < 90; i++) { Cont.resume(Cont.withPrompt(T, () => deep(i)), 0); pcall(deep, i); }",
    "var ticks = 0; Preempt.every(37, func() { ticks += 1; }); while (ticks < 200) { var junk = [ticks, {a: 1}]; }",
    "Preempt.setTimeslice(50); Preempt.reset(); var n = 0; Preempt.setCallback(func() { n += 1; }); Preempt.enable();\n"
    "while (n < 300) { repeat(\"x\", 3000); }",
    "for (var i = 0; i < 300; i++) through(() => repeat(\"ab\", i * 9)); GC.cycle();",
    "class A { var n = []; var k; func init(k = 2) { this.k = k } func m(x) { return x * this.k } } class B : A { func m(x) { return super.m(x) } }\n"
    "for (var i in range(200)) { var {k} = B(); for (var [a, b] in [[i, k]]) B(a).m(b); for (var c in `${i:05d}`) c.length() }",
    "func deep(n) { if (n == 0) { for (var i in range(300)) Fiber.yield([i]) } else deep(n - 1); return 0 }\n"
    "for (var x in Fiber.new(() => deep(40))) { try { error(x) } catch (e) { e.value } }",
};

typedef struct { const char *variable, *value; uint64_t timeslice; size_t memory_limit, arena_size; } Way;

static const Way WAYS[] = {
    {0},
    {.variable = "ZYM_GC_STRESS", .value = "cycles"},
    {.variable = "ZYM_GC_STRESS", .value = "steps"},
    {.variable = "ZYM_OPTIMISE", .value = "off"},
    {.variable = "ZYM_JIT", .value = "eager"},
    {.variable = "ZYM_JIT", .value = "fickle", .timeslice = 97},
    {.timeslice = 1},
    {.timeslice = 7},
    {.timeslice = 1000},
    {.memory_limit = 200 * KIB},
    {.memory_limit = 230 * KIB, .timeslice = 13},
    {.arena_size = 512 * KIB},
};

/* The first way compiles for all: without optimisation the compiler would give other instructions. */
static void load(ZymVM* vm, ZymChunk* chunk, size_t script) {
    char path[32], stored[16384], *bytes;
    size_t size;
    snprintf(path, sizeof path, "%zu.zbc", script);
    FILE* file = fopen(path, "rb");
    if (file) {
        CHECK(zym_deserializeChunk(vm, chunk, stored, fread(stored, 1, sizeof stored, file)) == OK);
    } else {
        CHECK(zym_compile(vm, SCRIPTS[script], chunk, NULL, NULL, (ZymCompilerConfig){true}) == OK);
        CHECK(zym_serializeChunk(vm, (ZymCompilerConfig){true}, chunk, &bytes, &size) == OK);
        CHECK((file = fopen(path, "wb")) && fwrite(bytes, 1, size, file) == size);
        free(bytes);
    }
    fclose(file);
}

static uint64_t fuel_used(const Way* way, size_t script) {
    const uint64_t plenty = 1000000000;
    void* arena = way->arena_size ? malloc(way->arena_size) : NULL;
    ZymConfig config = {.memory_limit = way->memory_limit, .arena = arena, .arena_size = way->arena_size};
    ZymVM* vm = with_natives(new_vm_with(config));
    ZymChunk* chunk = zym_newChunk(vm);
    load(vm, chunk, script);
    zym_setFuel(vm, plenty), zym_setTimeslice(vm, way->timeslice);
    ZymStatus status = zym_runChunk(vm, chunk);
    while (status == YIELD) status = zym_resume(vm);
    CHECK(status == OK);
    uint64_t used = plenty - zym_getFuel(vm);
    zym_freeChunk(vm, chunk), end_vm(vm), free(arena);
    return used;
}

static void measure(const Way* way, uint64_t* used) {
    int ends[2], status;
    const ssize_t size = COUNT(SCRIPTS) * sizeof *used;
    CHECK(pipe(ends) == 0);
    if (fork() == 0) {
        unsetenv("ZYM_GC_STRESS"), unsetenv("ZYM_OPTIMISE"), unsetenv("ZYM_JIT");
        if (way->variable) setenv(way->variable, way->value, true);
        for (size_t i = 0; i < COUNT(SCRIPTS); i++) used[i] = fuel_used(way, i);
        exit(write(ends[1], used, size) != size);
    }
    CHECK(wait(&status) > 0 && status == 0 && read(ends[0], used, size) == size);
    close(ends[0]), close(ends[1]);
}

int main(void) {
    uint64_t expected[COUNT(SCRIPTS)], used[COUNT(SCRIPTS)];
    int differences = 0;
    measure(&WAYS[0], expected);
    for (size_t way = 0; way < COUNT(WAYS); way++) {
        measure(&WAYS[way], used);
        for (size_t i = 0; i < COUNT(SCRIPTS); i++) {
            CHECK(expected[i] > 1000);
            if (used[i] == expected[i]) continue;
            fprintf(stderr, "way %zu, script %zu: %+lld fuel\n", way, i, (long long)(used[i] - expected[i]));
            differences++;
        }
    }
    CHECK(differences == 0);
}
