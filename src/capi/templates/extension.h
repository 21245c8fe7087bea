// Zym extensions: shared libraries that scripts import.
//
//     #include <zym/extension.h>
//
//     ZYM_EXTENSION(vm) { return zym_newString(vm, "hello"); }
//
// After this header, each function of zym.h goes through a table that the loader supplies, so an extension links
// against nothing. Include it in every source file that uses them, and call none before the entry has started.
// The table only grows: an extension loads in the release that it was built for, and in every later one.
//
// To compile an extension into a host instead, define ZYM_STATIC_EXTENSION as a name for its entry, and give that
// function to `zym_registerModule`.
#ifndef ZYM_EXTENSION_H
#define ZYM_EXTENSION_H

#include "zym.h"

#ifdef __cplusplus
#define ZYM_C_LINKAGE_ extern "C"
#else
#define ZYM_C_LINKAGE_
#endif

// ZYM_EXTENSION(vm) { ... } defines the entry. It runs once in each VM, as a native does, and returns the module's
// value or `ZYM_ERROR`. VMs on other threads may run it at the same time, and they share static variables.
#ifdef ZYM_STATIC_EXTENSION
#define ZYM_EXTENSION(vm) ZYM_C_LINKAGE_ ZymValue ZYM_STATIC_EXTENSION(ZymVM *vm)
#else
#define ZYM_EXTENSION(vm)                                             \
    ZYM_C_LINKAGE_ ZYM_EXPORT ZymValue zym_extension_entry(ZymVM *); \
    ZYM_C_LINKAGE_ ZYM_EXPORT ZymValue zym_extension_entry(ZymVM *vm)

// ZYM_EXPORT marks a function that `Ffi` is to find by name.
#if defined(_WIN32) || defined(__CYGWIN__)
#define ZYM_EXPORT __declspec(dllexport)
#define ZYM_ONCE_ __declspec(selectany)
#define ZYM_HIDDEN_
#else
#define ZYM_EXPORT __attribute__((visibility("default")))
#define ZYM_ONCE_ __attribute__((weak))
#define ZYM_HIDDEN_ __attribute__((visibility("hidden")))
#endif

// ---- The rest is not for direct use ----

#ifdef __cplusplus
extern "C" {
#endif

typedef void (*ZymTableEntry_)(void);

typedef struct {
    size_t function_count;
    const ZymTableEntry_ **table;
} ZymExtensionLink_;

// Each source file defines these, and the linker keeps one of each.
ZYM_HIDDEN_ ZYM_ONCE_ const ZymTableEntry_ *zym_extension_table = NULL;
ZYM_EXPORT ZYM_ONCE_ ZymExtensionLink_ zym_extension_link = {@COUNT@, &zym_extension_table};

@FUNCTIONS@

// A variadic function cannot pass its arguments on, and the overloads below need a function.
static inline ZymStatus zymx_call(ZymVM *vm, const char *name, int argc, ...) {
    ZymValue argv[256];
    const bool fits = argc > 0 && argc <= 256;
    va_list values;
    va_start(values, argc);
    for (int i = 0; fits && i < argc; i++) argv[i] = va_arg(values, ZymValue);
    va_end(values);
    return zymx_callv(vm, name, argc, fits ? argv : NULL);
}

@SHAPES@

@NAMES@

#endif
#endif
