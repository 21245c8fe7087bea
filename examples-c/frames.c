// Keeping a frame rate: long work is spread over frames, and the collector works only in the time left over.
#include "example.h"

static const char SCRIPT[] = "func primesBelow(limit) {\n"
                             "    var primes = []\n"
                             "    for (var n = 2; n < limit; n++) {\n"
                             "        var i = 0\n"
                             "        while (i < length(primes) && n % primes[i] != 0) i++\n"
                             "        if (i == length(primes)) push(primes, n)\n"
                             "    }\n"
                             "    return length(primes)\n"
                             "}";

static void search(ZymVM *vm, double limit, int most_frames) {
    ZymStatus status = zym_call(vm, "primesBelow", 1, zym_newNumber(limit));
    for (int frame = 1; status == ZYM_STATUS_YIELD && frame < most_frames; frame++) {
        zym_gcStep(vm, 500); // microseconds
        status = zym_resume(vm);
    }
    if (status == ZYM_OK) {
        printf("%g primes below %g\n", zym_asNumber(zym_getCallResult(vm)), limit);
    } else if (status == ZYM_STATUS_YIELD) {
        zym_abandon(vm);
        printf("gave up on %g after %d frames\n", limit, most_frames);
    }
}

int main(void) {
    ZymVM *vm = example_vm();
    zym_interpret(vm, SCRIPT);
    zym_gcPause(vm);
    zym_setTimeslice(vm, 10000); // fuel
    search(vm, 1e9, 60);
    search(vm, 1000, 60);
    zym_freeVM(vm);
}
