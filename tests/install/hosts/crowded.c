// A host that has a libffi and a Rust library of its own. Prints the library's version and 42.
#include <stdio.h>
#include <stdlib.h>
#include <zym/zym.h>

int neighbour_catches_a_panic(void);

void ffi_call(void) { abort(); }
void ffi_prep_cif(void) { abort(); }

int main(void) {
    ZymVM *vm = zym_newVM();
    if (!neighbour_catches_a_panic() || !zym_allow(vm, ZYM_ALLOW_FFI)) return 1;
    ZymValue answer = zym_eval(vm, "Ffi.open(\"libc.so.6\").bind(\"int abs(int)\")(-42)");
    printf("%s %g\n", zym_version(), zym_asNumber(answer));
    zym_freeVM(vm);
}
