// What the examples share: a VM whose scripts can print, and whose errors appear among their output.
#pragma once
#include <stdio.h>
#include <stdlib.h>

#include "zym/zym.h"

static inline ZymValue print(ZymVM *vm, ZymValue value) {
    zym_printValue(vm, value);
    putchar('\n');
    return zym_newNull();
}

static inline void show_error(ZymVM *vm, ZymStatus status, const char *file, int line, const char *message, void *data) {
    // A runtime error's message is whole lines; a compile error's has no line break.
    printf("error: %s%s", message, status == ZYM_COMPILE_ERROR ? "\n" : "");
}

static inline ZymVM *example_vm(void) {
    ZymVM *vm = zym_newVM();
    zym_setErrorCallback(vm, show_error, NULL);
    zym_defineNative(vm, "print(value)", print);
    return vm;
}
