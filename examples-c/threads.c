// VMs share nothing, so each thread runs its own with no lock. Another thread may only ask one to stop.
#include <pthread.h>

#include "example.h"

typedef struct {
    ZymVM *vm;
    const char *source;
    ZymValue result;
} Job;

static void keep_quiet(ZymVM *vm, ZymStatus status, const char *file, int line, const char *message, void *data) {}

static void *work(void *data) {
    Job *job = data;
    job->result = zym_eval(job->vm, job->source);
    return NULL;
}

int main(void) {
    Job sum = {.vm = zym_newVM(), .source = "var n = 0; for (var i = 1; i <= 1000; i++) n += i; n"};
    Job endless = {.vm = zym_newVM(), .source = "var n = 0; while (true) n++"};
    zym_setErrorCallback(endless.vm, keep_quiet, NULL);

    pthread_t summing, spinning;
    if (pthread_create(&summing, NULL, work, &sum) || pthread_create(&spinning, NULL, work, &endless)) return 1;
    pthread_join(summing, NULL);
    zym_requestStop(endless.vm);
    pthread_join(spinning, NULL);

    printf("the first gave %g\n", zym_asNumber(sum.result));
    printf("the second: %s\n", zym_errorAt(endless.vm, 0)->message);
    zym_freeVM(sum.vm);
    zym_freeVM(endless.vm);
}
