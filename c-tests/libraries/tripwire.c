/* Leaves the file "opened" behind as soon as it is mapped. */
#include <stdio.h>
#include <zym/extension.h>

__attribute__((constructor)) static void mapped(void) {
    FILE *file = fopen("opened", "w");
    if (file) fclose(file);
}

ZYM_EXTENSION(vm) { return zym_newNumber(1); }
