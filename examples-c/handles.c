// Callbacks that the host keeps for as long as it likes, and releases in any order.
#include "example.h"

enum { MAX_LISTENERS = 8 };

typedef struct {
    ZymHandle listeners[MAX_LISTENERS];
    int count;
} Events;

static ZymValue listen(ZymVM *vm, ZymValue function) {
    Events *events = zym_getUserData(vm);
    if (!zym_isFunction(function) || events->count == MAX_LISTENERS) {
        zym_runtimeError(vm, "listen() takes a function, up to %d times", MAX_LISTENERS);
        return ZYM_ERROR;
    }
    events->listeners[events->count++] = zym_keep(vm, function);
    return zym_newNull();
}

// A listener that returns false is dropped.
static void emit(ZymVM *vm, const char *event) {
    Events *events = zym_getUserData(vm);
    for (int i = 0; i < events->count; i++) {
        ZymValue listener = zym_handleValue(vm, events->listeners[i]);
        if (listener == ZYM_ERROR) continue; // released
        ZymValue name = zym_newString(vm, event);
        if (zym_call(vm, listener, &name, 1) == zym_newBool(false)) zym_release(vm, events->listeners[i]);
    }
}

int main(void) {
    Events events = {0};
    ZymVM *vm = example_vm();
    zym_setUserData(vm, &events);
    zym_defineNative(vm, "listen(function)", listen);
    zym_interpret(vm, "var heard = 0\n"
                      "listen(func(event) { print(\"once: \" + event); return false })\n"
                      "listen(func(event) { print(\"always: \" + event); heard++ })");
    emit(vm, "open");
    zym_gcCycle(vm);
    emit(vm, "close");
    printf("heard %g\n", zym_asNumber(zym_eval(vm, "heard")));
    zym_freeVM(vm);
}
