/* With no limit of the VM's own, a script or a source takes all that the system gives. That is an error too.
 * Each attempt has a process of its own, with a limit on its address space and its time. */
#include "generating.h"
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static const char* const HOGS[] = {
    "var chain; while (true) chain = [chain];",
    "var all = []; while (true) push(all, 0);",
    "var chain; for (var i = 0;; i++) chain = {next: chain, a: [i, i, i], b: str(i), c: {}};",
    "var chain; while (true) { var grown = []; push(grown, chain); push(grown, 0); chain = grown; }",
    "var table = {}; for (var i = 0;; i++) table[str(i) + \"k\"] = i;",
    "var text = \"x\"; while (true) text = text + text;",
    "var T = Cont.newPrompt(), k; while (true) { var before = k; k = Cont.withPrompt(T, () => [Cont.capture(T), before]); }",
    "func deep(n, chain) { while (n == 0) chain = [chain]; return 1 + deep(n - 1, chain); } deep(1000, null);",
    "var tower = [1]; for (var i = 0; i < 40; i++) tower = [tower, tower]; str(tower);",
    "var all = []; for (var text = \"\\xff\";; text += text + \"!\") push(all, pcall(error, text));",
    "var all = []; for (var text = \"\\xff\";; text += text + \"!\") push(all, ignore(() => error(text)));",
};

static ZymValue ignore(ZymVM* vm, ZymValue function) { return zym_call(vm, function, NULL, 0), NONE; }

/* Limits the address space to what is in use and `room` more. */
static void confine(size_t room) {
    size_t used = strtoul(read_file("/proc/self/statm"), NULL, 10) * sysconf(_SC_PAGESIZE);
    CHECK(setrlimit(RLIMIT_AS, &(struct rlimit){used + room, used + room}) == 0);
    CHECK(setrlimit(RLIMIT_CPU, &(struct rlimit){60, 60}) == 0);
}

static void expect(ZymErrorKind kind, const char* words, size_t room, ZymStatus (*start)(ZymVM*, const char*), const char* input) {
    int status;
    pid_t child = fork();
    if (child == 0) {
        ZymVM* vm = new_vm();
        zym_defineNative(vm, "ignore(f)", ignore);
        confine(room);
        CHECK(start(vm, input) != OK && failed_with(vm, kind, words));
        zym_freeVM(vm);
        CHECK(holds(new_vm(), "length(repeat(\"x\", 100000)) == 100000"));
        _exit(0);
    }
    if (waitpid(child, &status, 0) != child || status != 0) check_failed(input, __FILE__, __LINE__);
}

static void short_of_memory(const char* source) {
    for (size_t room = 3 * MIB; room < 16 * MIB; room += room + 300 * KIB)
        expect(ZYM_ERROR_KIND_MEMORY, "memory", room, zym_interpret, source);
}

static void of_length(const char* path, off_t bytes) {
    write_file(path, "//");
    CHECK(truncate(path, bytes) == 0);
}

static void past_the_fixed_limits(void) {
    expect(ZYM_ERROR_KIND_STACK_OVERFLOW, "overflow", 64 * MIB, zym_interpret, "func f() { return 1 + f(); } f();");
    expect(ZYM_ERROR_KIND_COMPILE, "too deeply", 64 * MIB, zym_interpret, surrounded("", 1000000, "(", ""));
    expect(ZYM_ERROR_KIND_COMPILE, "255", 64 * MIB, zym_interpret, surrounded("f(", 10000, "#,", "0)"));
    expect(ZYM_ERROR_KIND_RUNTIME, "at most 2147483647", 64 * MIB, zym_interpret, "repeat(\"x\", 2147483648);");
    expect(ZYM_ERROR_KIND_MEMORY, "memory", 64 * MIB, zym_interpret, "repeat(\"x\", 2147483647);");

    write_file("main.zym", "import(\"huge.zym\");");
    of_length("huge.zym", 512 * MIB + 1);
    expect(ZYM_ERROR_KIND_COMPILE, "limit is 512 MiB", 16 * MIB, zym_interpretFile, "main.zym");
    expect(ZYM_ERROR_KIND_COMPILE, "limit is 512 MiB", 16 * MIB, zym_interpretFile, "huge.zym");
    of_length("huge.zym", 512 * MIB);
    expect(ZYM_ERROR_KIND_MEMORY, "memory", 16 * MIB, zym_interpretFile, "main.zym");
    expect(ZYM_ERROR_KIND_MEMORY, "memory", 16 * MIB, zym_interpretFile, "huge.zym");
    expect(ZYM_ERROR_KIND_MEMORY, "memory", 16 * MIB, zym_interpretFile, "/dev/zero");
}

int main(void) {
    if (getenv("RUNNER") || getenv("ZYM_SANITIZER") || access("/proc/self/statm", R_OK) != 0) {
        puts("skipped: it needs Linux, and no memory checker");
        return 0;
    }
    /* Under stress a full heap takes minutes to reach. */
    for (size_t i = 0; i < COUNT(HOGS) && !stressed(); i++) short_of_memory(HOGS[i]);
    short_of_memory(surrounded("[", 1000000, "#,", "]"));
    short_of_memory(surrounded("", 100000, "func f#() { return f#; }", ""));
    short_of_memory(surrounded("", 4000000, "\n", ""));
    generate(1, "struct S {"), generate(255, "f#,");
    short_of_memory(surrounded("}", 20000, "x = S{};", ""));
    past_the_fixed_limits();
}
