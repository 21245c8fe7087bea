// The smallest useful host: a native for output, a script, and a call into it.
#include <stdio.h>

#include "zym/zym.h"

static ZymValue print(ZymVM *vm, ZymValue value) {
    zym_printValue(vm, value);
    putchar('\n');
    return zym_newNull();
}

int main(void) {
    ZymVM *vm = zym_newVM();
    zym_defineNative(vm, "print(value)", print);
    zym_interpret(vm, "print(\"Hello from Zym\")\n"
                      "func area(w, h) { return w * h }");
    if (zym_call(vm, "area", 2, zym_newNumber(6), zym_newNumber(7)) == ZYM_OK)
        printf("area = %g\n", zym_asNumber(zym_getCallResult(vm)));
    zym_freeVM(vm);
}
