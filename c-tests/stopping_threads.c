/* VMs at work on several threads, while another stops them. `make sanitize` also runs this under ThreadSanitizer. */
#include "check.h"
#include <pthread.h>
#include <stdatomic.h>

enum { WORKERS = 4, ROUNDS = 3 };

/* None of them ends by itself. Each has a part of the VM look at the request, or use what VMs could share. */
static const char* const endless[] = {
    "while (true) { }",
    "func spin() { return spin(); } spin();",
    "var m = {}; for (var i = 0; ; i++) { m[str(i % 300) + \"k\"] = [i, toUpperCase(\"a\")]; }",
    "while (true) { pcall(() => sort([3, 1, 2], func(a, b) { while (true) { } })); }",
    "var tag = Cont.newPrompt(); while (true) { Cont.resume(Cont.withPrompt(tag, () => Cont.capture(tag)), 1); }",
    "Preempt.setTimeslice(5); Preempt.setCallback(() => GC.cycle()); Preempt.enable(); while (true) { }",
    "while (true) { thing(); }",
};

static struct worker { pthread_t thread; ZymVM* vm; atomic_int started; } workers[WORKERS];
static atomic_int working = WORKERS;

/* The counter is relaxed so that it orders nothing, and hides no race from the sanitizer. */
static ZymValue started(ZymVM* vm) {
    atomic_store_explicit(&((struct worker*)zym_getUserData(vm))->started, 1, memory_order_relaxed);
    return zym_newNull();
}

static ZymValue thing(ZymVM* vm) {
    static const ZymTypeSpec spec = {.struct_size = sizeof spec, .name = "Thing"};
    return zym_newUserdata(vm, zym_defineType(vm, &spec), 8);
}

static void* work(void* vm) {
    zym_setErrorCallback(vm, record, NULL);
    zym_defineNative(vm, "started()", started);
    zym_defineNative(vm, "thing()", thing);
    for (size_t i = 0; i < ROUNDS * sizeof endless / sizeof *endless; i++) {
        char source[256];
        snprintf(source, sizeof source, "started(); %s", endless[i / ROUNDS]);
        CHECK(zym_interpret(vm, source) == RUNTIME_ERROR && zym_errorAt(vm, 0)->kind == ZYM_ERROR_KIND_STOPPED);
        zym_clearStop(vm);
        CHECK(is_num(zym_eval(vm, "Preempt.disable(); 6 * 7"), 42));
    }
    working--;
    return NULL;
}

int main(void) {
    for (struct worker* worker = workers; worker < workers + WORKERS; worker++) {
        zym_setUserData(worker->vm = zym_newVM(), worker);
        CHECK(pthread_create(&worker->thread, NULL, work, worker->vm) == 0);
    }
    for (size_t turn = 0; working; turn++) {
        struct worker* worker = &workers[turn % WORKERS];
        bool running = atomic_exchange_explicit(&worker->started, 0, memory_order_relaxed);
        nanosleep(&(struct timespec){.tv_nsec = 300000}, NULL);
        if (!running) continue;
        CHECK(!zym_stopRequested(worker->vm));
        zym_requestStop(worker->vm);
    }
    for (struct worker* worker = workers; worker < workers + WORKERS; worker++) {
        CHECK(pthread_join(worker->thread, NULL) == 0);
        zym_freeVM(worker->vm);
    }
}
