// Zym, a scripting language for embedding: the C API.
//
// Unless a function says otherwise:
//
// - A value of the wrong type, `ZYM_ERROR` or `NULL` gives the stated failure result, and nothing is reported.
//   `ZYM_ERROR` passes no type test and cannot be stored. Strings passed in are copied.
// - If the VM's allocator refuses, creating a value gives `ZYM_ERROR` and storing one fails.
// - A value belongs to its VM. Only null, booleans and numbers may go to another.
// - No callback may `longjmp` or throw through the API.
//
// Nothing moves in memory. A value stays valid while it can be reached from a root: a global, running or suspended
// code, a chunk, the preempt callback, the call result, a running native's arguments and context, or what the host
// has pushed or kept. The host's own memory is not a root. Any other value stays valid until the collector next
// works, which is only:
//
// - in a function marked "Runs code", once the callee and the arguments are rooted;
// - in a function marked "Creates a value", and only if that is the first value created by a native that a script
//   has called;
// - in `zym_gcCycle` and `zym_gcStep`, and while script code runs.
#ifndef ZYM_ZYM_H
#define ZYM_ZYM_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// ZYM_CORE is for hosts of later versions of the C implementation. An extension that is loaded never has that API.
#if defined(ZYM_CORE) && (!defined(ZYM_EXTENSION_H) || defined(ZYM_STATIC_EXTENSION))
#define ZYM_CORE_API_
#include "core/prelude.h"
#endif

#ifdef __cplusplus
extern "C" {
#endif

// The version of this header. `zym_version` gives the library's.
#define ZYM_VERSION "@VERSION@"

// As an amount of fuel or a bound: none.
#define ZYM_UNLIMITED UINT64_MAX

// A virtual machine.
typedef struct VM ZymVM;

// Compiled code.
typedef struct Chunk ZymChunk;

// Leads from generated text back to files and lines.
typedef struct LineMap ZymLineMap;

// Any value. All-zero bits are the number 0. `==` tests identity, which is equality for null, booleans and enum
// values, but not for strings.
typedef uint64_t ZymValue;

// How to compile or serialize.
typedef struct CompilerConfig {
    // Without it, errors are at line 0.
    bool include_line_info;
} ZymCompilerConfig;

// Not a value: what a function gives when it has none, and what a native returns to fail the script.
#define ZYM_ERROR ((ZymValue)0x7ff8000000000005ULL)

// Reserved. From a host's native it is an error.
#define ZYM_CONTROL_TRANSFER ((ZymValue)0x7ff8000000000006ULL)

@TYPES@

// An entry of a table of `ZymMethod`s.
#define ZYM_METHOD(signature, function) {signature, (void (*)(void))(function)}

// Other names for `ZymStatus` and its first three values.
typedef ZymStatus ZymResult;
#define ZYM_OK ZYM_STATUS_OK
#define ZYM_COMPILE_ERROR ZYM_STATUS_COMPILE_ERROR
#define ZYM_RUNTIME_ERROR ZYM_STATUS_RUNTIME_ERROR

@FUNCTIONS@

// ---- Other call shapes ----

static inline ZymValue zym_callValue_(ZymVM *vm, ZymValue function, ZymValue *argv, int argc) {
    ZymStatus status = zym_callClosurev(vm, function, argc, argv);
    while (status == ZYM_STATUS_YIELD) status = zym_resume(vm);
    return status == ZYM_STATUS_OK ? zym_getCallResult(vm) : ZYM_ERROR;
}

static inline ZymValue zym_listGet_(ZymValue list, int index) { return zym_listGet(NULL, list, index); }

#ifdef __cplusplus
}

// Hosts may wrap the #include in extern "C".
extern "C++" {

static inline ZymValue zym_call(ZymVM *vm, ZymValue function, ZymValue *argv, int argc) {
    return zym_callValue_(vm, function, argv, argc);
}

static inline ZymValue zym_listGet(ZymValue list, int index) { return zym_listGet_(list, index); }

// C converts a function pointer to `void *` by itself; C++ needs these.
template <class F> static inline ZymStatus zym_defineNative(ZymVM *vm, const char *signature, F *function) {
    return zym_defineNative(vm, signature, reinterpret_cast<void *>(function));
}

template <class F> static inline ZymStatus zym_defineNativeVariadic(ZymVM *vm, const char *signature, F *function) {
    return zym_defineNativeVariadic(vm, signature, reinterpret_cast<void *>(function));
}

template <class F>
static inline ZymValue zym_createNativeClosure(ZymVM *vm, const char *signature, F *function, ZymValue context) {
    return zym_createNativeClosure(vm, signature, reinterpret_cast<void *>(function), context);
}

template <class F>
static inline ZymValue zym_createNativeClosureVariadic(ZymVM *vm, const char *signature, F *function, ZymValue context) {
    return zym_createNativeClosureVariadic(vm, signature, reinterpret_cast<void *>(function), context);
}

}
#else

#define ZYM_FOURTH_(a, b, c, d, ...) d
#define zym_listGet(...) ZYM_FOURTH_(__VA_ARGS__, zym_listGet, zym_listGet_, 0)(__VA_ARGS__)

#if defined(__STDC_VERSION__) && __STDC_VERSION__ >= 201112L
#define zym_call(vm, callee, ...) \
    _Generic((callee), ZymValue: zym_callValue_, default: zym_call)(vm, callee, __VA_ARGS__)
#endif

#endif

// ---- Inline numbers ----

// Calls into a shared library are most of what a small native costs, so an optimising GCC or Clang may use these
// bodies instead. The symbols stay, and `&` gives them. Only bits are tested, so `-ffast-math` changes nothing.
#if defined(__GNUC__) && defined(__OPTIMIZE__)
#define ZYM_INLINE_ extern __inline__ __attribute__((__gnu_inline__))
#define ZYM_NAN_ 0x7ff8000000000000ULL
/* A compiler that was told that no number is NaN would drop the checks below, if it could see through them. */
#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#define ZYM_OPAQUE_(bits) __asm__("" : "+r"(bits))
#else
#define ZYM_OPAQUE_(bits) (void)0
#endif

ZYM_INLINE_ bool zym_isNumber(ZymValue value) { return value << 1 <= ZYM_NAN_ << 1; }

ZYM_INLINE_ double zym_asNumber(ZymValue value) {
    double number;
    if (!zym_isNumber(value)) value = ZYM_NAN_;
    ZYM_OPAQUE_(value);
    __builtin_memcpy(&number, &value, sizeof number);
    return number;
}

ZYM_INLINE_ bool zym_toNumber(ZymValue value, double *out) {
    if (out && zym_isNumber(value)) *out = zym_asNumber(value);
    return zym_isNumber(value);
}

ZYM_INLINE_ ZymValue zym_newNumber(double number) {
    ZymValue value;
    __builtin_memcpy(&value, &number, sizeof value);
    ZYM_OPAQUE_(value);
    return value << 1 > 0x7ff0000000000000ULL << 1 ? ZYM_NAN_ : value;
}

#undef ZYM_NAN_
#undef ZYM_OPAQUE_
#undef ZYM_INLINE_
#endif

#ifdef ZYM_CORE_API_
#include "core/api.h"
#endif

#endif
