// Keeping a value alive while code runs, and choosing when to collect.
#include "example.h"

static void announce(ZymVM *vm, void *name) { printf("%s is finalized\n", (const char *)name); }

int main(void) {
    ZymVM *vm = example_vm();
    ZymValue kept = zym_createNativeContext(vm, "the rooted one", announce);
    zym_createNativeContext(vm, "the loose one", announce);

    zym_pushRoot(vm, kept);
    zym_gcCycle(vm);
    printf("%s is still here\n", (const char *)zym_getNativeData(kept));
    zym_popRoot(vm);
    zym_gcCycle(vm);

    zym_gcPause(vm);
    zym_interpret(vm, "for (var i = 0; i < 100; i++) repeat(\"litter\", 10000)");
    size_t littered = zym_memoryUsed(vm);
    zym_gcCycle(vm);
    zym_gcResume(vm);
    printf("collecting freed over 5 MB: %s\n", littered - zym_memoryUsed(vm) > 5000000 ? "yes" : "no");
    zym_freeVM(vm);
}
