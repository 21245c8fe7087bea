/* Wrong on purpose: two threads use one VM. */
#include "../check.h"
#include <pthread.h>

static void* refuel(void* vm) {
    zym_setFuel(vm, 100);
    return NULL;
}

int main(void) {
    ZymVM* vm = new_vm();
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, refuel, vm) == 0);
    refuel(vm);
    pthread_join(thread, NULL);
    zym_freeVM(vm);
}
