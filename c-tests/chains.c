/* A chain of a million objects is marked, copied, shown and freed on a small native stack. */
#include "hosting.h"
#include "small_stack.h"

/* Each makes a link from `next`, and gives the expression that leads from `link` to the next. */
static const struct { const char *link, *follow; bool is_container; } KINDS[] = {
    {"[next]", "link[0]", true},
    {"({next: next})", "link.next", true},
    {"Node(next)", "link.next", true},
    {"() => next", "link()", false},
    {"[ref next]", "link[0]", false},
    {"Cont.withPrompt(T, func() { Cont.capture(T); return next; })", "Cont.resume(link, 0)", false},
    {"task(next)", "finish(link)", false},
};

static ZymValue task(ZymVM* vm, ZymValue next) { return zym_newTask(vm, zym_getGlobal(vm, "same"), 1, &next); }
static ZymValue finish(ZymVM* vm, ZymValue task) {
    return zym_resumeTask(vm, task, NONE) == OK ? zym_getCallResult(vm) : ZYM_ERROR;
}

static ZymVM* with_chain(size_t kind, int length) {
    char source[1024];
    snprintf(source, sizeof source,
        "struct Node { next } var T = Cont.newPrompt(), chain;\n"
        "func same(value) { return value; }\n"
        "func linked(next) { return %s; }\n"
        "func count(link) { var n = 0; for (; link != null; n++) link = %s; return n; }\n"
        "for (var i = 0; i < %d; i++) chain = linked(chain);", KINDS[kind].link, KINDS[kind].follow, length);
    ZymVM* vm = new_vm();
    CHECK(zym_defineNative(vm, "task(next)", task) == OK && zym_defineNative(vm, "finish(task)", finish) == OK);
    CHECK(run(vm, source) == OK);
    return vm;
}

static void* chains(void* unused) {
    /* Thirty thousand frames of any size are too many for the stack as well. */
    bool is_slow = stressed() || getenv("ZYM_STACK_STRESS") || getenv("RUNNER") || same(getenv("ZYM_PROFILE"), "debug");
    int length = is_slow ? 30000 : 1000000;
    for (size_t kind = 0; kind < COUNT(KINDS); kind++) {
        ZymVM* vm = with_chain(kind, length);
        zym_gcCycle(vm);
        while (!zym_gcStep(vm, 100)) {}
        CHECK(zym_isString(zym_valueToString(vm, zym_getGlobal(vm, "chain"))));
        if (KINDS[kind].is_container) CHECK(is_num(eval(vm, "count(((clone copy) => copy)(chain))"), length));
        CHECK(is_num(eval(vm, "count(chain)"), length) && run(vm, "chain = null;") == OK);
        zym_gcCycle(vm);
        CHECK(zym_memoryUsed(vm) < 256 * KIB);
        end_vm(vm);
        end_vm(with_chain(kind, length));
    }
    return NULL;
}

int main(void) { on_thread(chains, NULL, small_stack()); }
