// Prints the library's version and 42.
#include <stdio.h>
#include <zym/zym.h>

int main(void) {
    ZymVM *vm = zym_newVM();
    zym_interpret(vm, "func area(w, h) { return w * h }");
    if (zym_call(vm, "area", 2, zym_newNumber(6), zym_newNumber(7)) != ZYM_OK) return 1;
    printf("%s %g\n", zym_version(), zym_asNumber(zym_getCallResult(vm)));
    zym_freeVM(vm);
}
