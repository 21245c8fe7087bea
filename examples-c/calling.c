// Calling into a script: by name, through a function that the host keeps, and from inside a native.
#include "example.h"

static ZymValue times(ZymVM *vm, ZymValue count, ZymValue body) {
    for (int i = 0; i < zym_asNumber(count); i++) {
        ZymValue index = zym_newNumber(i);
        if (zym_callClosurev(vm, body, 1, &index) != ZYM_OK) return ZYM_ERROR;
    }
    return zym_newNull();
}

int main(void) {
    ZymVM *vm = example_vm();
    zym_defineNative(vm, "times(count, body)", times);
    zym_interpret(vm, "func counter(step) {\n"
                      "    var total = 0\n"
                      "    return func() { total += step; return total }\n"
                      "}\n"
                      "times(2, func(i) { print(\"round \" + str(i)) })");

    if (!zym_hasFunction(vm, "onStart", 0)) puts("the script has no onStart()");

    if (zym_call(vm, "counter", 1, zym_newNumber(5)) != ZYM_OK) return 1;
    ZymValue next = zym_getCallResult(vm);
    zym_pushRoot(vm, next);
    for (int i = 0; i < 3; i++) print(vm, zym_call(vm, next, NULL, 0));
    zym_popRoot(vm);

    ZymValue arguments[] = {zym_newNumber(2), zym_newNumber(10)};
    print(vm, zym_call(vm, zym_getGlobal(vm, "pow"), arguments, 2));
    zym_freeVM(vm);
}
