// Generated from src/capi by `make headers`. Do not edit.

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
ZYM_EXPORT ZYM_ONCE_ ZymExtensionLink_ zym_extension_link = {215, &zym_extension_table};

static inline ZymVM *zymx_newVM(void) { return ((ZymVM *(*)(void))zym_extension_table[0])(); }
static inline void zymx_freeVM(ZymVM *vm) { ((void (*)(ZymVM *vm))zym_extension_table[1])(vm); }
static inline void zymx_requestStop(ZymVM *vm) { ((void (*)(ZymVM *vm))zym_extension_table[2])(vm); }
static inline void zymx_clearStop(ZymVM *vm) { ((void (*)(ZymVM *vm))zym_extension_table[3])(vm); }
static inline bool zymx_stopRequested(const ZymVM *vm) { return ((bool (*)(const ZymVM *vm))zym_extension_table[4])(vm); }
static inline ZymChunk *zymx_newChunk(ZymVM *vm) { return ((ZymChunk *(*)(ZymVM *vm))zym_extension_table[5])(vm); }
static inline void zymx_freeChunk(ZymVM *vm, ZymChunk *chunk) { ((void (*)(ZymVM *vm, ZymChunk *chunk))zym_extension_table[6])(vm, chunk); }
static inline ZymLineMap *zymx_newLineMap(ZymVM *vm) { return ((ZymLineMap *(*)(ZymVM *vm))zym_extension_table[7])(vm); }
static inline void zymx_freeLineMap(ZymVM *vm, ZymLineMap *map) { ((void (*)(ZymVM *vm, ZymLineMap *map))zym_extension_table[8])(vm, map); }
static inline ZymStatus zymx_preprocess(ZymVM *vm, const char *source, ZymLineMap *map, const char **out) { return ((ZymStatus (*)(ZymVM *vm, const char *source, ZymLineMap *map, const char **out))zym_extension_table[9])(vm, source, map, out); }
static inline void zymx_freeProcessedSource(ZymVM *vm, const char *source) { ((void (*)(ZymVM *vm, const char *source))zym_extension_table[10])(vm, source); }
static inline ZymStatus zymx_compile(ZymVM *vm, const char *source, ZymChunk *chunk, ZymLineMap *map, const char *file, ZymCompilerConfig config) { return ((ZymStatus (*)(ZymVM *vm, const char *source, ZymChunk *chunk, ZymLineMap *map, const char *file, ZymCompilerConfig config))zym_extension_table[11])(vm, source, chunk, map, file, config); }
static inline ZymStatus zymx_serializeChunk(ZymVM *vm, ZymCompilerConfig config, ZymChunk *chunk, char **out, size_t *size) { return ((ZymStatus (*)(ZymVM *vm, ZymCompilerConfig config, ZymChunk *chunk, char **out, size_t *size))zym_extension_table[12])(vm, config, chunk, out, size); }
static inline ZymStatus zymx_deserializeChunk(ZymVM *vm, ZymChunk *chunk, const char *bytes, size_t size) { return ((ZymStatus (*)(ZymVM *vm, ZymChunk *chunk, const char *bytes, size_t size))zym_extension_table[13])(vm, chunk, bytes, size); }
static inline ZymStatus zymx_runChunk(ZymVM *vm, ZymChunk *chunk) { return ((ZymStatus (*)(ZymVM *vm, ZymChunk *chunk))zym_extension_table[14])(vm, chunk); }
static inline ZymStatus zymx_interpret(ZymVM *vm, const char *source) { return ((ZymStatus (*)(ZymVM *vm, const char *source))zym_extension_table[15])(vm, source); }
static inline ZymStatus zymx_interpretFile(ZymVM *vm, const char *path) { return ((ZymStatus (*)(ZymVM *vm, const char *path))zym_extension_table[16])(vm, path); }
static inline ZymStatus zymx_callv(ZymVM *vm, const char *name, int argc, ZymValue *argv) { return ((ZymStatus (*)(ZymVM *vm, const char *name, int argc, ZymValue *argv))zym_extension_table[18])(vm, name, argc, argv); }
static inline ZymStatus zymx_callClosurev(ZymVM *vm, ZymValue function, int argc, ZymValue *argv) { return ((ZymStatus (*)(ZymVM *vm, ZymValue function, int argc, ZymValue *argv))zym_extension_table[19])(vm, function, argc, argv); }
static inline ZymValue zymx_getCallResult(ZymVM *vm) { return ((ZymValue (*)(ZymVM *vm))zym_extension_table[20])(vm); }
static inline ZymStatus zymx_resume(ZymVM *vm) { return ((ZymStatus (*)(ZymVM *vm))zym_extension_table[21])(vm); }
static inline void zymx_setPreemptCallback(ZymVM *vm, ZymValue function) { ((void (*)(ZymVM *vm, ZymValue function))zym_extension_table[22])(vm, function); }
static inline void zymx_setErrorCallback(ZymVM *vm, ZymErrorCallback callback, void *data) { ((void (*)(ZymVM *vm, ZymErrorCallback callback, void *data))zym_extension_table[23])(vm, callback, data); }
#define zymx_runtimeError ((void (*)(ZymVM *vm, const char *format, ...))zym_extension_table[24])
static inline void zymx_runtimeErrorN(ZymVM *vm, const char *message, size_t length) { ((void (*)(ZymVM *vm, const char *message, size_t length))zym_extension_table[25])(vm, message, length); }
static inline ZymStatus zymx_defineGlobal(ZymVM *vm, const char *name, ZymValue value) { return ((ZymStatus (*)(ZymVM *vm, const char *name, ZymValue value))zym_extension_table[26])(vm, name, value); }
static inline ZymStatus zymx_setGlobal(ZymVM *vm, const char *name, ZymValue value) { return ((ZymStatus (*)(ZymVM *vm, const char *name, ZymValue value))zym_extension_table[27])(vm, name, value); }
static inline ZymValue zymx_getGlobal(ZymVM *vm, const char *name) { return ((ZymValue (*)(ZymVM *vm, const char *name))zym_extension_table[28])(vm, name); }
static inline bool zymx_hasFunction(ZymVM *vm, const char *name, int arity) { return ((bool (*)(ZymVM *vm, const char *name, int arity))zym_extension_table[29])(vm, name, arity); }
static inline bool zymx_canCallWith(ZymVM *vm, const char *name, int argc) { return ((bool (*)(ZymVM *vm, const char *name, int argc))zym_extension_table[30])(vm, name, argc); }
static inline bool zymx_hasAnyFunction(ZymVM *vm, const char *name) { return ((bool (*)(ZymVM *vm, const char *name))zym_extension_table[31])(vm, name); }
static inline ZymStatus zymx_defineNative(ZymVM *vm, const char *signature, void *function) { return ((ZymStatus (*)(ZymVM *vm, const char *signature, void *function))zym_extension_table[32])(vm, signature, function); }
static inline ZymStatus zymx_defineNativeVariadic(ZymVM *vm, const char *signature, void *function) { return ((ZymStatus (*)(ZymVM *vm, const char *signature, void *function))zym_extension_table[33])(vm, signature, function); }
static inline ZymValue zymx_createNativeContext(ZymVM *vm, void *data, void (*finalizer)(ZymVM *vm, void *data)) { return ((ZymValue (*)(ZymVM *vm, void *data, void (*finalizer)(ZymVM *vm, void *data)))zym_extension_table[34])(vm, data, finalizer); }
static inline void *zymx_getNativeData(ZymValue context) { return ((void *(*)(ZymValue context))zym_extension_table[35])(context); }
static inline ZymValue zymx_createNativeClosure(ZymVM *vm, const char *signature, void *function, ZymValue context) { return ((ZymValue (*)(ZymVM *vm, const char *signature, void *function, ZymValue context))zym_extension_table[36])(vm, signature, function, context); }
static inline ZymValue zymx_createNativeClosureVariadic(ZymVM *vm, const char *signature, void *function, ZymValue context) { return ((ZymValue (*)(ZymVM *vm, const char *signature, void *function, ZymValue context))zym_extension_table[37])(vm, signature, function, context); }
static inline ZymValue zymx_getClosureContext(ZymValue closure) { return ((ZymValue (*)(ZymValue closure))zym_extension_table[38])(closure); }
static inline ZymValue zymx_createDispatcher(ZymVM *vm) { return ((ZymValue (*)(ZymVM *vm))zym_extension_table[39])(vm); }
static inline bool zymx_addOverload(ZymVM *vm, ZymValue dispatcher, ZymValue function) { return ((bool (*)(ZymVM *vm, ZymValue dispatcher, ZymValue function))zym_extension_table[40])(vm, dispatcher, function); }
static inline bool zymx_setVariadicFallback(ZymVM *vm, ZymValue dispatcher, ZymValue function, int min_arity) { return ((bool (*)(ZymVM *vm, ZymValue dispatcher, ZymValue function, int min_arity))zym_extension_table[41])(vm, dispatcher, function, min_arity); }
static inline ZymValue zymx_newNull(void) { return ((ZymValue (*)(void))zym_extension_table[42])(); }
static inline ZymValue zymx_newBool(bool truth) { return ((ZymValue (*)(bool truth))zym_extension_table[43])(truth); }
static inline ZymValue zymx_newNumber(double number) { return ((ZymValue (*)(double number))zym_extension_table[44])(number); }
static inline ZymValue zymx_newString(ZymVM *vm, const char *text) { return ((ZymValue (*)(ZymVM *vm, const char *text))zym_extension_table[45])(vm, text); }
static inline ZymValue zymx_newStringN(ZymVM *vm, const char *bytes, int length) { return ((ZymValue (*)(ZymVM *vm, const char *bytes, int length))zym_extension_table[46])(vm, bytes, length); }
static inline bool zymx_isNull(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[47])(value); }
static inline bool zymx_isBool(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[48])(value); }
static inline bool zymx_isNumber(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[49])(value); }
static inline bool zymx_isString(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[50])(value); }
static inline bool zymx_isList(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[51])(value); }
static inline bool zymx_isMap(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[52])(value); }
static inline bool zymx_isStruct(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[53])(value); }
static inline bool zymx_isEnum(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[54])(value); }
static inline bool zymx_isPromptTag(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[55])(value); }
static inline bool zymx_isContinuation(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[56])(value); }
static inline bool zymx_isReference(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[57])(value); }
static inline bool zymx_isNativeReference(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[58])(value); }
static inline bool zymx_isFunction(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[59])(value); }
static inline bool zymx_isClosure(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[60])(value); }
static inline bool zymx_toBool(ZymValue value, bool *out) { return ((bool (*)(ZymValue value, bool *out))zym_extension_table[61])(value, out); }
static inline bool zymx_toNumber(ZymValue value, double *out) { return ((bool (*)(ZymValue value, double *out))zym_extension_table[62])(value, out); }
static inline bool zymx_toString(ZymValue value, const char **text, int *characters) { return ((bool (*)(ZymValue value, const char **text, int *characters))zym_extension_table[63])(value, text, characters); }
static inline bool zymx_toStringBytes(ZymValue value, const char **text, int *bytes) { return ((bool (*)(ZymValue value, const char **text, int *bytes))zym_extension_table[64])(value, text, bytes); }
static inline bool zymx_asBool(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[65])(value); }
static inline double zymx_asNumber(ZymValue value) { return ((double (*)(ZymValue value))zym_extension_table[66])(value); }
static inline const char *zymx_asCString(ZymValue value) { return ((const char *(*)(ZymValue value))zym_extension_table[67])(value); }
static inline int zymx_stringLength(ZymValue value) { return ((int (*)(ZymValue value))zym_extension_table[68])(value); }
static inline int zymx_stringByteLength(ZymValue value) { return ((int (*)(ZymValue value))zym_extension_table[69])(value); }
static inline const char *zymx_typeName(ZymValue value) { return ((const char *(*)(ZymValue value))zym_extension_table[70])(value); }
static inline ZymValue zymx_valueToString(ZymVM *vm, ZymValue value) { return ((ZymValue (*)(ZymVM *vm, ZymValue value))zym_extension_table[71])(vm, value); }
static inline void zymx_printValue(ZymVM *vm, ZymValue value) { ((void (*)(ZymVM *vm, ZymValue value))zym_extension_table[72])(vm, value); }
static inline ZymValue zymx_newList(ZymVM *vm) { return ((ZymValue (*)(ZymVM *vm))zym_extension_table[73])(vm); }
static inline int zymx_listLength(ZymValue list) { return ((int (*)(ZymValue list))zym_extension_table[74])(list); }
static inline ZymValue zymx_listGet(ZymVM *vm, ZymValue list, int index) { return ((ZymValue (*)(ZymVM *vm, ZymValue list, int index))zym_extension_table[75])(vm, list, index); }
static inline bool zymx_listSet(ZymVM *vm, ZymValue list, int index, ZymValue value) { return ((bool (*)(ZymVM *vm, ZymValue list, int index, ZymValue value))zym_extension_table[76])(vm, list, index, value); }
static inline bool zymx_listAppend(ZymVM *vm, ZymValue list, ZymValue value) { return ((bool (*)(ZymVM *vm, ZymValue list, ZymValue value))zym_extension_table[77])(vm, list, value); }
static inline bool zymx_listPush(ZymVM *vm, ZymValue list, ZymValue value) { return ((bool (*)(ZymVM *vm, ZymValue list, ZymValue value))zym_extension_table[78])(vm, list, value); }
static inline bool zymx_listInsert(ZymVM *vm, ZymValue list, int index, ZymValue value) { return ((bool (*)(ZymVM *vm, ZymValue list, int index, ZymValue value))zym_extension_table[79])(vm, list, index, value); }
static inline bool zymx_listRemove(ZymVM *vm, ZymValue list, int index) { return ((bool (*)(ZymVM *vm, ZymValue list, int index))zym_extension_table[80])(vm, list, index); }
static inline ZymValue zymx_newMap(ZymVM *vm) { return ((ZymValue (*)(ZymVM *vm))zym_extension_table[81])(vm); }
static inline int zymx_mapSize(ZymValue map) { return ((int (*)(ZymValue map))zym_extension_table[82])(map); }
static inline ZymValue zymx_mapGet(ZymVM *vm, ZymValue map, const char *key) { return ((ZymValue (*)(ZymVM *vm, ZymValue map, const char *key))zym_extension_table[83])(vm, map, key); }
static inline bool zymx_mapHas(ZymValue map, const char *key) { return ((bool (*)(ZymValue map, const char *key))zym_extension_table[84])(map, key); }
static inline bool zymx_mapSet(ZymVM *vm, ZymValue map, const char *key, ZymValue value) { return ((bool (*)(ZymVM *vm, ZymValue map, const char *key, ZymValue value))zym_extension_table[85])(vm, map, key, value); }
static inline bool zymx_mapDelete(ZymVM *vm, ZymValue map, const char *key) { return ((bool (*)(ZymVM *vm, ZymValue map, const char *key))zym_extension_table[86])(vm, map, key); }
static inline void zymx_mapForEach(ZymVM *vm, ZymValue map, ZymMapIterFunc visit, void *data) { ((void (*)(ZymVM *vm, ZymValue map, ZymMapIterFunc visit, void *data))zym_extension_table[87])(vm, map, visit, data); }
static inline ZymValue zymx_newStruct(ZymVM *vm, const char *name) { return ((ZymValue (*)(ZymVM *vm, const char *name))zym_extension_table[88])(vm, name); }
static inline ZymValue zymx_structGet(ZymVM *vm, ZymValue instance, const char *name) { return ((ZymValue (*)(ZymVM *vm, ZymValue instance, const char *name))zym_extension_table[89])(vm, instance, name); }
static inline bool zymx_structSet(ZymVM *vm, ZymValue instance, const char *name, ZymValue value) { return ((bool (*)(ZymVM *vm, ZymValue instance, const char *name, ZymValue value))zym_extension_table[90])(vm, instance, name, value); }
static inline bool zymx_structHasField(ZymValue instance, const char *name) { return ((bool (*)(ZymValue instance, const char *name))zym_extension_table[91])(instance, name); }
static inline int zymx_structFieldCount(ZymValue instance) { return ((int (*)(ZymValue instance))zym_extension_table[92])(instance); }
static inline const char *zymx_structFieldNameAt(ZymValue instance, int index) { return ((const char *(*)(ZymValue instance, int index))zym_extension_table[93])(instance, index); }
static inline const char *zymx_structGetName(ZymValue instance) { return ((const char *(*)(ZymValue instance))zym_extension_table[94])(instance); }
static inline ZymValue zymx_newEnum(ZymVM *vm, const char *name, const char *variant) { return ((ZymValue (*)(ZymVM *vm, const char *name, const char *variant))zym_extension_table[95])(vm, name, variant); }
static inline const char *zymx_enumGetName(ZymVM *vm, ZymValue value) { return ((const char *(*)(ZymVM *vm, ZymValue value))zym_extension_table[96])(vm, value); }
static inline const char *zymx_enumGetVariant(ZymVM *vm, ZymValue value) { return ((const char *(*)(ZymVM *vm, ZymValue value))zym_extension_table[97])(vm, value); }
static inline int zymx_enumVariantIndex(ZymVM *vm, ZymValue value) { return ((int (*)(ZymVM *vm, ZymValue value))zym_extension_table[98])(vm, value); }
static inline bool zymx_enumEquals(ZymValue left, ZymValue right) { return ((bool (*)(ZymValue left, ZymValue right))zym_extension_table[99])(left, right); }
static inline ZymValue zymx_deref(ZymVM *vm, ZymValue value) { return ((ZymValue (*)(ZymVM *vm, ZymValue value))zym_extension_table[100])(vm, value); }
static inline bool zymx_refSet(ZymVM *vm, ZymValue reference, ZymValue value) { return ((bool (*)(ZymVM *vm, ZymValue reference, ZymValue value))zym_extension_table[101])(vm, reference, value); }
static inline ZymValue zymx_createNativeReference(ZymVM *vm, ZymValue context, size_t offset, ZymValue (*get)(ZymVM *vm, ZymValue context, ZymValue field), void (*set)(ZymVM *vm, ZymValue context, ZymValue value)) { return ((ZymValue (*)(ZymVM *vm, ZymValue context, size_t offset, ZymValue (*get)(ZymVM *vm, ZymValue context, ZymValue field), void (*set)(ZymVM *vm, ZymValue context, ZymValue value)))zym_extension_table[102])(vm, context, offset, get, set); }
static inline void zymx_pushRoot(ZymVM *vm, ZymValue value) { ((void (*)(ZymVM *vm, ZymValue value))zym_extension_table[103])(vm, value); }
static inline void zymx_popRoot(ZymVM *vm) { ((void (*)(ZymVM *vm))zym_extension_table[104])(vm); }
static inline void zymx_pushTempRoot(ZymVM *vm, ZymValue value) { ((void (*)(ZymVM *vm, ZymValue value))zym_extension_table[105])(vm, value); }
static inline void zymx_popTempRoot(ZymVM *vm) { ((void (*)(ZymVM *vm))zym_extension_table[106])(vm); }
static inline ZymValue zymx_peekRoot(ZymVM *vm, int depth) { return ((ZymValue (*)(ZymVM *vm, int depth))zym_extension_table[107])(vm, depth); }
static inline void zymx_gcPause(ZymVM *vm) { ((void (*)(ZymVM *vm))zym_extension_table[108])(vm); }
static inline void zymx_gcResume(ZymVM *vm) { ((void (*)(ZymVM *vm))zym_extension_table[109])(vm); }
static inline void zymx_gcCycle(ZymVM *vm) { ((void (*)(ZymVM *vm))zym_extension_table[110])(vm); }
static inline size_t zymx_gcBytesTracked(ZymVM *vm) { return ((size_t (*)(ZymVM *vm))zym_extension_table[111])(vm); }
static inline size_t zymx_memoryUsed(const ZymVM *vm) { return ((size_t (*)(const ZymVM *vm))zym_extension_table[112])(vm); }
static inline void zymx_setMemoryLimit(ZymVM *vm, size_t bytes) { ((void (*)(ZymVM *vm, size_t bytes))zym_extension_table[113])(vm, bytes); }
static inline size_t zymx_getMemoryLimit(const ZymVM *vm) { return ((size_t (*)(const ZymVM *vm))zym_extension_table[114])(vm); }
static inline const char *zymx_version(void) { return ((const char *(*)(void))zym_extension_table[115])(); }
static inline ZymVM *zymx_newVMWith(const ZymConfig *config) { return ((ZymVM *(*)(const ZymConfig *config))zym_extension_table[116])(config); }
static inline void zymx_setUserData(ZymVM *vm, void *data) { ((void (*)(ZymVM *vm, void *data))zym_extension_table[117])(vm, data); }
static inline void *zymx_getUserData(ZymVM *vm) { return ((void *(*)(ZymVM *vm))zym_extension_table[118])(vm); }
static inline void zymx_addSearchPath(ZymVM *vm, const char *folder) { ((void (*)(ZymVM *vm, const char *folder))zym_extension_table[119])(vm, folder); }
static inline void zymx_setFuel(ZymVM *vm, uint64_t fuel) { ((void (*)(ZymVM *vm, uint64_t fuel))zym_extension_table[120])(vm, fuel); }
static inline uint64_t zymx_getFuel(ZymVM *vm) { return ((uint64_t (*)(ZymVM *vm))zym_extension_table[121])(vm); }
static inline bool zymx_useFuel(ZymVM *vm, uint64_t fuel) { return ((bool (*)(ZymVM *vm, uint64_t fuel))zym_extension_table[122])(vm, fuel); }
static inline void zymx_setTimeslice(ZymVM *vm, uint64_t fuel) { ((void (*)(ZymVM *vm, uint64_t fuel))zym_extension_table[123])(vm, fuel); }
static inline void zymx_abandon(ZymVM *vm) { ((void (*)(ZymVM *vm))zym_extension_table[124])(vm); }
static inline bool zymx_gcStep(ZymVM *vm, uint32_t microseconds) { return ((bool (*)(ZymVM *vm, uint32_t microseconds))zym_extension_table[125])(vm, microseconds); }
static inline ZymHandle zymx_keep(ZymVM *vm, ZymValue value) { return ((ZymHandle (*)(ZymVM *vm, ZymValue value))zym_extension_table[126])(vm, value); }
static inline ZymValue zymx_handleValue(ZymVM *vm, ZymHandle handle) { return ((ZymValue (*)(ZymVM *vm, ZymHandle handle))zym_extension_table[127])(vm, handle); }
static inline void zymx_release(ZymVM *vm, ZymHandle handle) { ((void (*)(ZymVM *vm, ZymHandle handle))zym_extension_table[128])(vm, handle); }
static inline ZymValue zymx_eval(ZymVM *vm, const char *source) { return ((ZymValue (*)(ZymVM *vm, const char *source))zym_extension_table[129])(vm, source); }
static inline bool zymx_readStruct(ZymVM *vm, ZymValue value, const ZymLayout *layout, void *out) { return ((bool (*)(ZymVM *vm, ZymValue value, const ZymLayout *layout, void *out))zym_extension_table[130])(vm, value, layout, out); }
static inline ZymValue zymx_writeStruct(ZymVM *vm, const ZymLayout *layout, const void *instance) { return ((ZymValue (*)(ZymVM *vm, const ZymLayout *layout, const void *instance))zym_extension_table[131])(vm, layout, instance); }
static inline void zymx_freeStruct(const ZymLayout *layout, void *instance) { ((void (*)(const ZymLayout *layout, void *instance))zym_extension_table[132])(layout, instance); }
static inline size_t zymx_errorCount(ZymVM *vm) { return ((size_t (*)(ZymVM *vm))zym_extension_table[133])(vm); }
static inline const ZymError *zymx_errorAt(ZymVM *vm, size_t index) { return ((const ZymError *(*)(ZymVM *vm, size_t index))zym_extension_table[134])(vm, index); }
static inline ZymValue zymx_yield(ZymVM *vm, ZymValue out) { return ((ZymValue (*)(ZymVM *vm, ZymValue out))zym_extension_table[135])(vm, out); }
static inline ZymValue zymx_yieldedValue(ZymVM *vm) { return ((ZymValue (*)(ZymVM *vm))zym_extension_table[136])(vm); }
static inline ZymStatus zymx_resumeWith(ZymVM *vm, ZymValue value) { return ((ZymStatus (*)(ZymVM *vm, ZymValue value))zym_extension_table[137])(vm, value); }
static inline ZymValue zymx_newTask(ZymVM *vm, ZymValue function, int argc, ZymValue *argv) { return ((ZymValue (*)(ZymVM *vm, ZymValue function, int argc, ZymValue *argv))zym_extension_table[138])(vm, function, argc, argv); }
static inline ZymStatus zymx_resumeTask(ZymVM *vm, ZymValue task, ZymValue value) { return ((ZymStatus (*)(ZymVM *vm, ZymValue task, ZymValue value))zym_extension_table[139])(vm, task, value); }
static inline bool zymx_functionBounds(ZymVM *vm, ZymValue function, ZymBounds *out) { return ((bool (*)(ZymVM *vm, ZymValue function, ZymBounds *out))zym_extension_table[140])(vm, function, out); }
static inline bool zymx_setNativeCost(ZymVM *vm, const char *name, uint64_t fuel, size_t heap_bytes) { return ((bool (*)(ZymVM *vm, const char *name, uint64_t fuel, size_t heap_bytes))zym_extension_table[141])(vm, name, fuel, heap_bytes); }
static inline void zymx_setLongestString(ZymVM *vm, size_t bytes) { ((void (*)(ZymVM *vm, size_t bytes))zym_extension_table[142])(vm, bytes); }
static inline bool zymx_allow(ZymVM *vm, unsigned int permissions) { return ((bool (*)(ZymVM *vm, unsigned int permissions))zym_extension_table[143])(vm, permissions); }
static inline bool zymx_registerModule(ZymVM *vm, const char *name, ZymValue (*entry)(ZymVM *vm)) { return ((bool (*)(ZymVM *vm, const char *name, ZymValue (*entry)(ZymVM *vm)))zym_extension_table[144])(vm, name, entry); }
static inline ZymValue zymx_loadExtension(ZymVM *vm, const char *path) { return ((ZymValue (*)(ZymVM *vm, const char *path))zym_extension_table[145])(vm, path); }
static inline const ZymType *zymx_defineType(ZymVM *vm, const ZymTypeSpec *spec) { return ((const ZymType *(*)(ZymVM *vm, const ZymTypeSpec *spec))zym_extension_table[146])(vm, spec); }
static inline ZymValue zymx_newUserdata(ZymVM *vm, const ZymType *host_type, size_t size) { return ((ZymValue (*)(ZymVM *vm, const ZymType *host_type, size_t size))zym_extension_table[147])(vm, host_type, size); }
static inline void *zymx_toUserdata(ZymValue value, const ZymType *host_type) { return ((void *(*)(ZymValue value, const ZymType *host_type))zym_extension_table[148])(value, host_type); }
static inline bool zymx_setHeldValue(ZymVM *vm, ZymValue instance, int index, ZymValue value) { return ((bool (*)(ZymVM *vm, ZymValue instance, int index, ZymValue value))zym_extension_table[149])(vm, instance, index, value); }
static inline ZymValue zymx_getHeldValue(ZymValue instance, int index) { return ((ZymValue (*)(ZymValue instance, int index))zym_extension_table[150])(instance, index); }
static inline bool zymx_setExternalSize(ZymVM *vm, ZymValue owner, size_t bytes) { return ((bool (*)(ZymVM *vm, ZymValue owner, size_t bytes))zym_extension_table[151])(vm, owner, bytes); }
static inline ZymStatus zymx_reload(ZymVM *vm, ZymChunk *chunk) { return ((ZymStatus (*)(ZymVM *vm, ZymChunk *chunk))zym_extension_table[152])(vm, chunk); }
static inline const ZymError *zymx_pendingError(ZymVM *vm) { return ((const ZymError *(*)(ZymVM *vm))zym_extension_table[153])(vm); }
static inline bool zymx_mapForEachN(ZymVM *vm, ZymValue map, ZymMapIterFuncN visit, void *data) { return ((bool (*)(ZymVM *vm, ZymValue map, ZymMapIterFuncN visit, void *data))zym_extension_table[154])(vm, map, visit, data); }
static inline ZymValue zymx_newTable(ZymVM *vm) { return ((ZymValue (*)(ZymVM *vm))zym_extension_table[155])(vm); }
static inline ZymValue zymx_newWeakTable(ZymVM *vm) { return ((ZymValue (*)(ZymVM *vm))zym_extension_table[156])(vm); }
static inline bool zymx_isTable(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[157])(value); }
static inline int zymx_tableSize(ZymValue table) { return ((int (*)(ZymValue table))zym_extension_table[158])(table); }
static inline ZymValue zymx_tableGet(ZymVM *vm, ZymValue table, ZymValue key) { return ((ZymValue (*)(ZymVM *vm, ZymValue table, ZymValue key))zym_extension_table[159])(vm, table, key); }
static inline bool zymx_tableSet(ZymVM *vm, ZymValue table, ZymValue key, ZymValue value) { return ((bool (*)(ZymVM *vm, ZymValue table, ZymValue key, ZymValue value))zym_extension_table[160])(vm, table, key, value); }
static inline bool zymx_tableDelete(ZymVM *vm, ZymValue table, ZymValue key) { return ((bool (*)(ZymVM *vm, ZymValue table, ZymValue key))zym_extension_table[161])(vm, table, key); }
static inline bool zymx_tableForEach(ZymVM *vm, ZymValue table, ZymTableIterFunc visit, void *data) { return ((bool (*)(ZymVM *vm, ZymValue table, ZymTableIterFunc visit, void *data))zym_extension_table[162])(vm, table, visit, data); }
static inline ZymValue zymx_newRange(ZymVM *vm, double start, double end, double step) { return ((ZymValue (*)(ZymVM *vm, double start, double end, double step))zym_extension_table[163])(vm, start, end, step); }
static inline bool zymx_isRange(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[164])(value); }
static inline bool zymx_toRange(ZymValue value, double *start, double *end, double *step) { return ((bool (*)(ZymValue value, double *start, double *end, double *step))zym_extension_table[165])(value, start, end, step); }
static inline double zymx_rangeLength(ZymValue range) { return ((double (*)(ZymValue range))zym_extension_table[166])(range); }
static inline bool zymx_freeze(ZymVM *vm, ZymValue value) { return ((bool (*)(ZymVM *vm, ZymValue value))zym_extension_table[167])(vm, value); }
static inline bool zymx_isFrozen(ZymVM *vm, ZymValue value) { return ((bool (*)(ZymVM *vm, ZymValue value))zym_extension_table[168])(vm, value); }
static inline ZymValue zymx_raise(ZymVM *vm, ZymValue value) { return ((ZymValue (*)(ZymVM *vm, ZymValue value))zym_extension_table[169])(vm, value); }
static inline ZymValue zymx_errorValue(ZymVM *vm) { return ((ZymValue (*)(ZymVM *vm))zym_extension_table[170])(vm); }
static inline ZymStatus zymx_failTask(ZymVM *vm, ZymValue task, ZymValue error) { return ((ZymStatus (*)(ZymVM *vm, ZymValue task, ZymValue error))zym_extension_table[171])(vm, task, error); }
static inline ZymTaskStatus zymx_taskStatus(ZymVM *_vm, ZymValue task) { return ((ZymTaskStatus (*)(ZymVM *_vm, ZymValue task))zym_extension_table[172])(_vm, task); }
static inline ZymValue zymx_newFiber(ZymVM *vm, ZymValue function) { return ((ZymValue (*)(ZymVM *vm, ZymValue function))zym_extension_table[173])(vm, function); }
static inline ZymStatus zymx_callFiber(ZymVM *vm, ZymValue fiber, ZymValue value) { return ((ZymStatus (*)(ZymVM *vm, ZymValue fiber, ZymValue value))zym_extension_table[174])(vm, fiber, value); }
static inline ZymTaskStatus zymx_fiberStatus(ZymVM *_vm, ZymValue fiber) { return ((ZymTaskStatus (*)(ZymVM *_vm, ZymValue fiber))zym_extension_table[175])(_vm, fiber); }
static inline ZymValue zymx_fiberError(ZymVM *_vm, ZymValue fiber) { return ((ZymValue (*)(ZymVM *_vm, ZymValue fiber))zym_extension_table[176])(_vm, fiber); }
static inline bool zymx_isClass(ZymValue value) { return ((bool (*)(ZymValue value))zym_extension_table[177])(value); }
static inline ZymValue zymx_classOf(ZymValue instance) { return ((ZymValue (*)(ZymValue instance))zym_extension_table[178])(instance); }
static inline const char *zymx_className(ZymValue value) { return ((const char *(*)(ZymValue value))zym_extension_table[179])(value); }
static inline bool zymx_isInstanceOf(ZymValue value, ZymValue class_value) { return ((bool (*)(ZymValue value, ZymValue class_value))zym_extension_table[180])(value, class_value); }
static inline ZymStatus zymx_callMethod(ZymVM *vm, ZymValue receiver, const char *name, int argc, ZymValue *argv) { return ((ZymStatus (*)(ZymVM *vm, ZymValue receiver, const char *name, int argc, ZymValue *argv))zym_extension_table[181])(vm, receiver, name, argc, argv); }
static inline ZymStatus zymx_reloadWith(ZymVM *vm, ZymChunk *chunk, unsigned int flags) { return ((ZymStatus (*)(ZymVM *vm, ZymChunk *chunk, unsigned int flags))zym_extension_table[182])(vm, chunk, flags); }
static inline ZymStatus zymx_reloadFile(ZymVM *vm, const char *path) { return ((ZymStatus (*)(ZymVM *vm, const char *path))zym_extension_table[183])(vm, path); }
static inline void zymx_setBindingData(ZymVM *vm, void *data) { ((void (*)(ZymVM *vm, void *data))zym_extension_table[184])(vm, data); }
static inline void *zymx_getBindingData(ZymVM *vm) { return ((void *(*)(ZymVM *vm))zym_extension_table[185])(vm); }
static inline void *zymx_anyUserdata(ZymValue value, const ZymType **host_type) { return ((void *(*)(ZymValue value, const ZymType **host_type))zym_extension_table[186])(value, host_type); }
static inline bool zymx_defineNativeClosure(ZymVM *vm, ZymValue closure) { return ((bool (*)(ZymVM *vm, ZymValue closure))zym_extension_table[187])(vm, closure); }
static inline ZymStatus zymx_finish(ZymVM *vm) { return ((ZymStatus (*)(ZymVM *vm))zym_extension_table[188])(vm); }
static inline bool zymx_watch(ZymVM *vm, ZymValue container, ZymValue watcher) { return ((bool (*)(ZymVM *vm, ZymValue container, ZymValue watcher))zym_extension_table[189])(vm, container, watcher); }
static inline bool zymx_document(ZymVM *vm, const char *name, const char *declaration) { return ((bool (*)(ZymVM *vm, const char *name, const char *declaration))zym_extension_table[190])(vm, name, declaration); }
static inline bool zymx_writeDeclarations(ZymVM *vm, void *file) { return ((bool (*)(ZymVM *vm, void *file))zym_extension_table[191])(vm, file); }
static inline ZymValue zymx_newBuffer(ZymVM *vm, size_t size) { return ((ZymValue (*)(ZymVM *vm, size_t size))zym_extension_table[192])(vm, size); }
static inline uint8_t *zymx_bufferData(ZymValue buffer, size_t *size) { return ((uint8_t *(*)(ZymValue buffer, size_t *size))zym_extension_table[193])(buffer, size); }
static inline void zymx_setRandomSeed(ZymVM *vm, uint64_t seed) { ((void (*)(ZymVM *vm, uint64_t seed))zym_extension_table[194])(vm, seed); }
static inline bool zymx_exitCode(ZymVM *vm, int *code) { return ((bool (*)(ZymVM *vm, int *code))zym_extension_table[195])(vm, code); }
static inline void zymx_setLongestContainer(ZymVM *vm, size_t items) { ((void (*)(ZymVM *vm, size_t items))zym_extension_table[196])(vm, items); }
static inline ZymValue zymx_newEnvironment(ZymVM *vm) { return ((ZymValue (*)(ZymVM *vm))zym_extension_table[197])(vm); }
static inline ZymValue zymx_useEnvironment(ZymVM *vm, ZymValue environment) { return ((ZymValue (*)(ZymVM *vm, ZymValue environment))zym_extension_table[198])(vm, environment); }
static inline ZymValue zymx_callerEnvironment(ZymVM *vm) { return ((ZymValue (*)(ZymVM *vm))zym_extension_table[199])(vm); }
static inline bool zymx_pack(ZymVM *vm, ZymValue value, char **out, size_t *size) { return ((bool (*)(ZymVM *vm, ZymValue value, char **out, size_t *size))zym_extension_table[200])(vm, value, out, size); }
static inline ZymValue zymx_unpack(ZymVM *vm, const char *bytes, size_t size) { return ((ZymValue (*)(ZymVM *vm, const char *bytes, size_t size))zym_extension_table[201])(vm, bytes, size); }
static inline int zymx_debugListen(ZymVM *vm, int port, const char *token) { return ((int (*)(ZymVM *vm, int port, const char *token))zym_extension_table[202])(vm, port, token); }
static inline void zymx_debugWait(ZymVM *vm) { ((void (*)(ZymVM *vm))zym_extension_table[203])(vm); }
static inline void zymx_debugPoll(ZymVM *vm) { ((void (*)(ZymVM *vm))zym_extension_table[204])(vm); }
static inline void zymx_debugClose(ZymVM *vm) { ((void (*)(ZymVM *vm))zym_extension_table[205])(vm); }
static inline bool zymx_profileStart(ZymVM *vm, int hertz) { return ((bool (*)(ZymVM *vm, int hertz))zym_extension_table[206])(vm, hertz); }
static inline bool zymx_profileStop(ZymVM *vm, void *file) { return ((bool (*)(ZymVM *vm, void *file))zym_extension_table[207])(vm, file); }
static inline bool zymx_coverageStart(ZymVM *vm) { return ((bool (*)(ZymVM *vm))zym_extension_table[208])(vm); }
static inline bool zymx_coverageStop(ZymVM *vm, void *file) { return ((bool (*)(ZymVM *vm, void *file))zym_extension_table[209])(vm, file); }
static inline bool zymx_setJit(ZymVM *vm, bool on) { return ((bool (*)(ZymVM *vm, bool on))zym_extension_table[210])(vm, on); }
static inline bool zymx_snapshot(ZymVM *vm, char **out, size_t *size) { return ((bool (*)(ZymVM *vm, char **out, size_t *size))zym_extension_table[211])(vm, out, size); }
static inline ZymStatus zymx_restore(ZymVM *vm, const char *bytes, size_t size) { return ((ZymStatus (*)(ZymVM *vm, const char *bytes, size_t size))zym_extension_table[212])(vm, bytes, size); }
static inline ZymHandle zymx_keepUnsaved(ZymVM *vm, ZymValue value) { return ((ZymHandle (*)(ZymVM *vm, ZymValue value))zym_extension_table[213])(vm, value); }
static inline void zymx_findByName(ZymVM *vm, const ZymType *ty) { ((void (*)(ZymVM *vm, const ZymType *ty))zym_extension_table[214])(vm, ty); }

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

static inline ZymValue zymx_callValue_(ZymVM *vm, ZymValue function, ZymValue *argv, int argc) {
    ZymStatus status = zymx_callClosurev(vm, function, argc, argv);
    while (status == ZYM_STATUS_YIELD) status = zymx_resume(vm);
    return status == ZYM_STATUS_OK ? zymx_getCallResult(vm) : ZYM_ERROR;
}

static inline ZymValue zymx_listGet_(ZymValue list, int index) { return zymx_listGet(NULL, list, index); }

#ifdef __cplusplus
}

// Hosts may wrap the #include in extern "C".
extern "C++" {

static inline ZymValue zymx_call(ZymVM *vm, ZymValue function, ZymValue *argv, int argc) {
    return zymx_callValue_(vm, function, argv, argc);
}

static inline ZymValue zymx_listGet(ZymValue list, int index) { return zymx_listGet_(list, index); }

// C converts a function pointer to `void *` by itself; C++ needs these.
template <class F> static inline ZymStatus zymx_defineNative(ZymVM *vm, const char *signature, F *function) {
    return zymx_defineNative(vm, signature, reinterpret_cast<void *>(function));
}

template <class F> static inline ZymStatus zymx_defineNativeVariadic(ZymVM *vm, const char *signature, F *function) {
    return zymx_defineNativeVariadic(vm, signature, reinterpret_cast<void *>(function));
}

template <class F>
static inline ZymValue zymx_createNativeClosure(ZymVM *vm, const char *signature, F *function, ZymValue context) {
    return zymx_createNativeClosure(vm, signature, reinterpret_cast<void *>(function), context);
}

template <class F>
static inline ZymValue zymx_createNativeClosureVariadic(ZymVM *vm, const char *signature, F *function, ZymValue context) {
    return zymx_createNativeClosureVariadic(vm, signature, reinterpret_cast<void *>(function), context);
}

}
#else

#define ZYM_FOURTH_(a, b, c, d, ...) d
#define zymx_listGet(...) ZYM_FOURTH_(__VA_ARGS__, zymx_listGet, zymx_listGet_, 0)(__VA_ARGS__)

#if defined(__STDC_VERSION__) && __STDC_VERSION__ >= 201112L
#define zymx_call(vm, callee, ...) \
    _Generic((callee), ZymValue: zymx_callValue_, default: zymx_call)(vm, callee, __VA_ARGS__)
#endif

#endif

#define zym_newVM zymx_newVM
#define zym_freeVM zymx_freeVM
#define zym_requestStop zymx_requestStop
#define zym_clearStop zymx_clearStop
#define zym_stopRequested zymx_stopRequested
#define zym_newChunk zymx_newChunk
#define zym_freeChunk zymx_freeChunk
#define zym_newLineMap zymx_newLineMap
#define zym_freeLineMap zymx_freeLineMap
#define zym_preprocess zymx_preprocess
#define zym_freeProcessedSource zymx_freeProcessedSource
#define zym_compile zymx_compile
#define zym_serializeChunk zymx_serializeChunk
#define zym_deserializeChunk zymx_deserializeChunk
#define zym_runChunk zymx_runChunk
#define zym_interpret zymx_interpret
#define zym_interpretFile zymx_interpretFile
#undef zym_call
#define zym_call zymx_call
#define zym_callv zymx_callv
#define zym_callClosurev zymx_callClosurev
#define zym_getCallResult zymx_getCallResult
#define zym_resume zymx_resume
#define zym_setPreemptCallback zymx_setPreemptCallback
#define zym_setErrorCallback zymx_setErrorCallback
#define zym_runtimeError zymx_runtimeError
#define zym_runtimeErrorN zymx_runtimeErrorN
#define zym_defineGlobal zymx_defineGlobal
#define zym_setGlobal zymx_setGlobal
#define zym_getGlobal zymx_getGlobal
#define zym_hasFunction zymx_hasFunction
#define zym_canCallWith zymx_canCallWith
#define zym_hasAnyFunction zymx_hasAnyFunction
#define zym_defineNative zymx_defineNative
#define zym_defineNativeVariadic zymx_defineNativeVariadic
#define zym_createNativeContext zymx_createNativeContext
#define zym_getNativeData zymx_getNativeData
#define zym_createNativeClosure zymx_createNativeClosure
#define zym_createNativeClosureVariadic zymx_createNativeClosureVariadic
#define zym_getClosureContext zymx_getClosureContext
#define zym_createDispatcher zymx_createDispatcher
#define zym_addOverload zymx_addOverload
#define zym_setVariadicFallback zymx_setVariadicFallback
#define zym_newNull zymx_newNull
#define zym_newBool zymx_newBool
#define zym_newNumber zymx_newNumber
#define zym_newString zymx_newString
#define zym_newStringN zymx_newStringN
#define zym_isNull zymx_isNull
#define zym_isBool zymx_isBool
#define zym_isNumber zymx_isNumber
#define zym_isString zymx_isString
#define zym_isList zymx_isList
#define zym_isMap zymx_isMap
#define zym_isStruct zymx_isStruct
#define zym_isEnum zymx_isEnum
#define zym_isPromptTag zymx_isPromptTag
#define zym_isContinuation zymx_isContinuation
#define zym_isReference zymx_isReference
#define zym_isNativeReference zymx_isNativeReference
#define zym_isFunction zymx_isFunction
#define zym_isClosure zymx_isClosure
#define zym_toBool zymx_toBool
#define zym_toNumber zymx_toNumber
#define zym_toString zymx_toString
#define zym_toStringBytes zymx_toStringBytes
#define zym_asBool zymx_asBool
#define zym_asNumber zymx_asNumber
#define zym_asCString zymx_asCString
#define zym_stringLength zymx_stringLength
#define zym_stringByteLength zymx_stringByteLength
#define zym_typeName zymx_typeName
#define zym_valueToString zymx_valueToString
#define zym_printValue zymx_printValue
#define zym_newList zymx_newList
#define zym_listLength zymx_listLength
#undef zym_listGet
#define zym_listGet zymx_listGet
#define zym_listSet zymx_listSet
#define zym_listAppend zymx_listAppend
#define zym_listPush zymx_listPush
#define zym_listInsert zymx_listInsert
#define zym_listRemove zymx_listRemove
#define zym_newMap zymx_newMap
#define zym_mapSize zymx_mapSize
#define zym_mapGet zymx_mapGet
#define zym_mapHas zymx_mapHas
#define zym_mapSet zymx_mapSet
#define zym_mapDelete zymx_mapDelete
#define zym_mapForEach zymx_mapForEach
#define zym_newStruct zymx_newStruct
#define zym_structGet zymx_structGet
#define zym_structSet zymx_structSet
#define zym_structHasField zymx_structHasField
#define zym_structFieldCount zymx_structFieldCount
#define zym_structFieldNameAt zymx_structFieldNameAt
#define zym_structGetName zymx_structGetName
#define zym_newEnum zymx_newEnum
#define zym_enumGetName zymx_enumGetName
#define zym_enumGetVariant zymx_enumGetVariant
#define zym_enumVariantIndex zymx_enumVariantIndex
#define zym_enumEquals zymx_enumEquals
#define zym_deref zymx_deref
#define zym_refSet zymx_refSet
#define zym_createNativeReference zymx_createNativeReference
#define zym_pushRoot zymx_pushRoot
#define zym_popRoot zymx_popRoot
#define zym_pushTempRoot zymx_pushTempRoot
#define zym_popTempRoot zymx_popTempRoot
#define zym_peekRoot zymx_peekRoot
#define zym_gcPause zymx_gcPause
#define zym_gcResume zymx_gcResume
#define zym_gcCycle zymx_gcCycle
#define zym_gcBytesTracked zymx_gcBytesTracked
#define zym_memoryUsed zymx_memoryUsed
#define zym_setMemoryLimit zymx_setMemoryLimit
#define zym_getMemoryLimit zymx_getMemoryLimit
#define zym_version zymx_version
#define zym_newVMWith zymx_newVMWith
#define zym_setUserData zymx_setUserData
#define zym_getUserData zymx_getUserData
#define zym_addSearchPath zymx_addSearchPath
#define zym_setFuel zymx_setFuel
#define zym_getFuel zymx_getFuel
#define zym_useFuel zymx_useFuel
#define zym_setTimeslice zymx_setTimeslice
#define zym_abandon zymx_abandon
#define zym_gcStep zymx_gcStep
#define zym_keep zymx_keep
#define zym_handleValue zymx_handleValue
#define zym_release zymx_release
#define zym_eval zymx_eval
#define zym_readStruct zymx_readStruct
#define zym_writeStruct zymx_writeStruct
#define zym_freeStruct zymx_freeStruct
#define zym_errorCount zymx_errorCount
#define zym_errorAt zymx_errorAt
#define zym_yield zymx_yield
#define zym_yieldedValue zymx_yieldedValue
#define zym_resumeWith zymx_resumeWith
#define zym_newTask zymx_newTask
#define zym_resumeTask zymx_resumeTask
#define zym_functionBounds zymx_functionBounds
#define zym_setNativeCost zymx_setNativeCost
#define zym_setLongestString zymx_setLongestString
#define zym_allow zymx_allow
#define zym_registerModule zymx_registerModule
#define zym_loadExtension zymx_loadExtension
#define zym_defineType zymx_defineType
#define zym_newUserdata zymx_newUserdata
#define zym_toUserdata zymx_toUserdata
#define zym_setHeldValue zymx_setHeldValue
#define zym_getHeldValue zymx_getHeldValue
#define zym_setExternalSize zymx_setExternalSize
#define zym_reload zymx_reload
#define zym_pendingError zymx_pendingError
#define zym_mapForEachN zymx_mapForEachN
#define zym_newTable zymx_newTable
#define zym_newWeakTable zymx_newWeakTable
#define zym_isTable zymx_isTable
#define zym_tableSize zymx_tableSize
#define zym_tableGet zymx_tableGet
#define zym_tableSet zymx_tableSet
#define zym_tableDelete zymx_tableDelete
#define zym_tableForEach zymx_tableForEach
#define zym_newRange zymx_newRange
#define zym_isRange zymx_isRange
#define zym_toRange zymx_toRange
#define zym_rangeLength zymx_rangeLength
#define zym_freeze zymx_freeze
#define zym_isFrozen zymx_isFrozen
#define zym_raise zymx_raise
#define zym_errorValue zymx_errorValue
#define zym_failTask zymx_failTask
#define zym_taskStatus zymx_taskStatus
#define zym_newFiber zymx_newFiber
#define zym_callFiber zymx_callFiber
#define zym_fiberStatus zymx_fiberStatus
#define zym_fiberError zymx_fiberError
#define zym_isClass zymx_isClass
#define zym_classOf zymx_classOf
#define zym_className zymx_className
#define zym_isInstanceOf zymx_isInstanceOf
#define zym_callMethod zymx_callMethod
#define zym_reloadWith zymx_reloadWith
#define zym_reloadFile zymx_reloadFile
#define zym_setBindingData zymx_setBindingData
#define zym_getBindingData zymx_getBindingData
#define zym_anyUserdata zymx_anyUserdata
#define zym_defineNativeClosure zymx_defineNativeClosure
#define zym_finish zymx_finish
#define zym_watch zymx_watch
#define zym_document zymx_document
#define zym_writeDeclarations zymx_writeDeclarations
#define zym_newBuffer zymx_newBuffer
#define zym_bufferData zymx_bufferData
#define zym_setRandomSeed zymx_setRandomSeed
#define zym_exitCode zymx_exitCode
#define zym_setLongestContainer zymx_setLongestContainer
#define zym_newEnvironment zymx_newEnvironment
#define zym_useEnvironment zymx_useEnvironment
#define zym_callerEnvironment zymx_callerEnvironment
#define zym_pack zymx_pack
#define zym_unpack zymx_unpack
#define zym_debugListen zymx_debugListen
#define zym_debugWait zymx_debugWait
#define zym_debugPoll zymx_debugPoll
#define zym_debugClose zymx_debugClose
#define zym_profileStart zymx_profileStart
#define zym_profileStop zymx_profileStop
#define zym_coverageStart zymx_coverageStart
#define zym_coverageStop zymx_coverageStop
#define zym_setJit zymx_setJit
#define zym_snapshot zymx_snapshot
#define zym_restore zymx_restore
#define zym_keepUnsaved zymx_keepUnsaved
#define zym_findByName zymx_findByName

#endif
#endif
