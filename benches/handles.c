/* Keeps N strings by handle, and replaces each four times in a scattered order. For growth.py. */
#include <stdio.h>
#include <stdlib.h>

#include "zym/zym.h"

int main(int argc, char **argv) {
    size_t count = argc == 2 ? strtoul(argv[1], NULL, 10) : 0;
    ZymHandle *handles = calloc(count + 1, sizeof *handles);
    ZymVM *vm = zym_newVM();
    if (!handles || !vm) return 1;
    for (size_t step = 0; step < 5 * count; step++) {
        size_t index = step < count ? step : step * 7919 % count;
        if (handles[index]) zym_release(vm, handles[index]);
        handles[index] = zym_keep(vm, zym_newString(vm, "a value that the host keeps"));
    }
    size_t kept = 0;
    for (size_t index = 0; index < count; index++) kept += zym_isString(zym_handleValue(vm, handles[index]));
    printf("%zu\n", kept);
    zym_freeVM(vm);
    free(handles);
    return 0;
}
