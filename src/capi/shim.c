/* Stable Rust cannot define C-variadic functions, and a Rust library hides the symbols of C objects.
 * So these have private names, and naked Rust functions export them as zym_call and zym_runtimeError.
 * WebAssembly has no naked functions, and only a static library, so there these have the public names themselves. */
#ifdef __wasm__
#define zym_shim_call zym_call
#define zym_shim_runtime_error zym_runtimeError
#endif

#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Declared here because the public header is generated from the crate that this file is part of. */
struct VM;
int zym_callv(struct VM *vm, const char *name, int argc, uint64_t *argv);
void zym_runtimeErrorN(struct VM *vm, const char *message, size_t length);

enum { FEW_ARGUMENTS = 16, SHORT_MESSAGE = 256 };

int zym_shim_call(struct VM *vm, const char *name, int argc, ...) {
    uint64_t few[FEW_ARGUMENTS];
    /* zym_callv refuses a missing array. */
    uint64_t *argv = argc <= FEW_ARGUMENTS ? few : calloc((size_t)argc, sizeof *argv);
    va_list values;
    va_start(values, argc);
    for (int i = 0; argv && i < argc; i++) argv[i] = va_arg(values, uint64_t);
    va_end(values);
    int status = zym_callv(vm, name, argc, argc > 0 ? argv : NULL);
    if (argv != few) free(argv);
    return status;
}

void zym_shim_runtime_error(struct VM *vm, const char *format, ...) {
    if (!format) return;
    char brief[SHORT_MESSAGE];
    va_list values;
    va_start(values, format);
    int length = vsnprintf(brief, sizeof brief, format, values);
    va_end(values);

    char *whole = length >= SHORT_MESSAGE ? malloc((size_t)length + 1) : NULL;
    if (whole) {
        va_start(values, format);
        vsnprintf(whole, (size_t)length + 1, format, values);
        va_end(values);
        zym_runtimeErrorN(vm, whole, (size_t)length);
        free(whole);
    } else if (length < 0) {
        zym_runtimeErrorN(vm, format, strlen(format));
    } else {
        zym_runtimeErrorN(vm, brief, (size_t)(length < SHORT_MESSAGE ? length : SHORT_MESSAGE - 1));
    }
}
