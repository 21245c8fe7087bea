// Generated from src/capi by `make headers`. Do not edit.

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
#define ZYM_VERSION "0.1.0"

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

// For `zym_reloadWith`: only new and changed modules run. A top-level variable of theirs that exists is kept, and its
// initialiser skipped, unless that was edited.
#define ZYM_RELOAD_KEEP_MODULES 1

// For `zym_allow`: `import` may load shared libraries.
#define ZYM_ALLOW_EXTENSIONS 1

// For `zym_allow`: scripts get `Ffi`.
#define ZYM_ALLOW_FFI 2

// For `zym_allow`: scripts get `File`, `Dir`, `Process`, `System`, `Time` and `Console`.
#define ZYM_ALLOW_SYSTEM 8

// For `zym_allow`: scripts get `Time`.
#define ZYM_ALLOW_TIME 16

// For `zym_allow`: scripts get `Console`.
#define ZYM_ALLOW_CONSOLE 32

// How compiling or running ended.
typedef enum {
    ZYM_STATUS_OK,
    ZYM_STATUS_COMPILE_ERROR,
    ZYM_STATUS_RUNTIME_ERROR,
    // The run is suspended, and `zym_resume` continues it.
    ZYM_STATUS_YIELD,
} ZymStatus;

// The C type of a member.
typedef enum {
    ZYM_FIELD_KIND_BOOL = 1,
    ZYM_FIELD_KIND_INT8,
    ZYM_FIELD_KIND_INT16,
    ZYM_FIELD_KIND_INT32,
    ZYM_FIELD_KIND_INT64,
    ZYM_FIELD_KIND_UINT8,
    ZYM_FIELD_KIND_UINT16,
    ZYM_FIELD_KIND_UINT32,
    ZYM_FIELD_KIND_UINT64,
    ZYM_FIELD_KIND_FLOAT,
    ZYM_FIELD_KIND_DOUBLE,
    // `char *`; with a `length`, `char[length]`.
    ZYM_FIELD_KIND_STRING,
    // A struct that `layout` describes, held by value.
    ZYM_FIELD_KIND_STRUCT,
    // A pointer to items of kind `element`, with a `size_t` count at `count_offset`; with a `length`, a C array of
    // exactly that many.
    ZYM_FIELD_KIND_ARRAY,
} ZymFieldKind;

// What went wrong.
typedef enum {
    // The text is not well formed.
    ZYM_ERROR_KIND_SYNTAX,
    // The text breaks a rule or a limit of the language, or a file cannot be read.
    ZYM_ERROR_KIND_COMPILE,
    // Stored bytecode was refused.
    ZYM_ERROR_KIND_BYTECODE,
    // A script or a native failed, or the API was misused.
    ZYM_ERROR_KIND_RUNTIME,
    ZYM_ERROR_KIND_STACK_OVERFLOW,
    ZYM_ERROR_KIND_FUEL,
    // The memory limit was reached, or the allocator or the arena refused.
    ZYM_ERROR_KIND_MEMORY,
    // By `zym_requestStop`.
    ZYM_ERROR_KIND_STOPPED,
    // A fault in the library itself.
    ZYM_ERROR_KIND_INTERNAL,
} ZymErrorKind;

// How far a task or a fiber has got.
typedef enum {
    // The value is not one.
    ZYM_TASK_NONE,
    ZYM_TASK_NEW,
    // Also while it waits for another that it has called.
    ZYM_TASK_RUNNING,
    ZYM_TASK_SUSPENDED,
    // It has returned or failed.
    ZYM_TASK_DONE,
} ZymTaskStatus;

// Identifies a host type. It is never freed.
typedef struct ZymType ZymType;

// Is told of an error. `status` is `ZYM_STATUS_COMPILE_ERROR` or `ZYM_STATUS_RUNTIME_ERROR`; `file` (or `NULL`) and
// `line` (or -1) are in the text as it was written; `message` includes the location and the callers. The strings live
// until it returns. It must not run code.
typedef void (*ZymErrorCallback)(ZymVM *vm, ZymStatus status, const char *file, int line, const char *message, void *data);

// Is shown one entry by `zym_mapForEach`, and returns whether to go on.
typedef bool (*ZymMapIterFunc)(ZymVM *vm, const char *key, ZymValue value, void *data);

// Is shown one entry by `zym_mapForEachN`, and returns whether to go on. The key has `length` bytes, and then a NUL.
typedef bool (*ZymMapIterFuncN)(ZymVM *vm, const char *key, size_t length, ZymValue value, void *data);

// Is shown one entry by `zym_tableForEach`, and returns whether to go on.
typedef bool (*ZymTableIterFunc)(ZymVM *vm, ZymValue key, ZymValue value, void *data);

// A source of memory. With `new_size` 0 it frees `block`. Otherwise it acts as `realloc`: `block` is `NULL` for a new
// one, and returning `NULL` refuses and leaves the block as it was. `old_size` is the size last asked for. Blocks
// must be aligned to 16 bytes. It must not use the VM.
typedef void *(*ZymAllocator)(void *data, void *block, size_t old_size, size_t new_size);

// For `zym_newVMWith`. A member that is zero has its default.
typedef struct {
    // `sizeof(ZymConfig)`. 0 stands for the members up to `call_depth`.
    size_t struct_size;
    // Gives the memory for values, stacks and running code. The default is `malloc`.
    ZymAllocator allocator;
    // Passed to `allocator`.
    void *allocator_data;
    // In place of an allocator: a buffer, of any alignment, that is the VM's until `zym_freeVM`.
    void *arena;
    // At least 16 KiB.
    size_t arena_size;
    // As for `zym_setMemoryLimit`.
    size_t memory_limit;
    // How many script calls may be nested. The default is 250,000.
    size_t call_depth;
} ZymConfig;

// A root from `zym_keep`. It is never 0, and no number is given out twice by one VM.
typedef uint64_t ZymHandle;

// One member of a C struct. Leave what does not apply zero.
typedef struct {
    // `sizeof(ZymField)`, the same throughout a table. 0 stands for the members up to `fallback`.
    size_t struct_size;
    // The map's key, or the script struct's field.
    const char *name;
    ZymFieldKind kind;
    // From `offsetof`.
    size_t offset;
    // For a struct or an array of structs. An array's may be the layout that it is in.
    const struct ZymLayout *layout;
    // For an array. If it is `ZYM_FIELD_KIND_ARRAY`, each item is a struct whose `layout` has one field, an array.
    ZymFieldKind element;
    size_t count_offset;
    size_t length;
    // The value may be absent or null. The member is then `fallback`, `NULL` or empty.
    bool optional;
    // For an optional number or boolean.
    double fallback;
} ZymField;

// Describes a C struct. Members that it does not name are left alone.
typedef struct ZymLayout {
    // `sizeof(ZymLayout)`. 0 stands for the members up to `field_count`.
    size_t struct_size;
    // The size of the struct described.
    size_t size;
    const ZymField *fields;
    size_t field_count;
} ZymLayout;

// A script function that was running, and where.
typedef struct {
    // `<script>` for a top level, `<module>` for a module's, and `<anon>` for a function expression.
    const char *function;
    // `NULL` if the code was compiled without a name.
    const char *file;
    // Both are 0 in code without line information.
    int line;
    int column;
} ZymFrame;

// One report. The library owns it, and may add members at the end.
typedef struct {
    ZymErrorKind kind;
    // Without location or trace.
    const char *message;
    // In bytes. A script's message may hold a NUL.
    size_t message_length;
    // `NULL` if there is none.
    const char *file;
    // From 1. 0 in code without line information, and -1 if no code is to blame.
    int line;
    // From 1, in characters. 0 if unknown.
    int column;
    // How many characters from there on are at fault.
    int length;
    // Innermost first: the first is where the error was raised. None unless script code was running.
    const ZymFrame *frames;
    size_t frame_count;
    // How many frames of a long trace are left out after the first 20.
    size_t omitted_frames;
    // Advice that is no part of the message, such as what held a wrong value. `NULL` if there is none.
    const char *const *notes;
    size_t note_count;
} ZymError;

// Upper bounds on one call, whatever its arguments. Each is `ZYM_UNLIMITED` if it cannot be proved.
typedef struct {
    // The host sets this to `sizeof(ZymBounds)`.
    size_t struct_size;
    // A call that starts with this much fuel does not run out.
    uint64_t fuel;
    // The most that the call adds to `zym_memoryUsed`, even if nothing is collected.
    uint64_t heap_bytes;
    // A VM with this call depth has no stack overflow.
    uint64_t call_depth;
    // What prevents the first bound that is unlimited, such as "a recursive call"; `NULL` if none is.
    const char *construct;
    // Where that is: `NULL`, 0 and 0 if unknown.
    const char *file;
    int line;
    int column;
} ZymBounds;

// A method of a host type. `ZYM_METHOD("dot(other)", dot)` makes one.
typedef struct {
    // As for `zym_defineNative` or `zym_defineNativeVariadic`, without the instance; at most 25 parameters.
    const char *signature;
    // Like a native, with the instance after the VM. That is always of the right type.
    void (*function)(void);
} ZymMethod;

typedef ZymValue (*ZymBinaryHook)(ZymVM *vm, ZymValue left, ZymValue right);

typedef ZymValue (*ZymUnaryHook)(ZymVM *vm, ZymValue instance);

typedef ZymValue (*ZymCallHook)(ZymVM *vm, ZymValue instance, ZymValue *argv, int argc);

typedef ZymValue (*ZymGetHook)(ZymVM *vm, ZymValue instance, ZymValue key);

typedef ZymValue (*ZymSetHook)(ZymVM *vm, ZymValue instance, ZymValue key, ZymValue value);

typedef ZymValue (*ZymUnpackHook)(ZymVM *vm, const ZymType *host_type, ZymValue data);

// What a host type is. Only `name` is needed. Like a native, a hook returns a value or `ZYM_ERROR`.
typedef struct {
    // `sizeof(ZymTypeSpec)`.
    size_t struct_size;
    // What `typeof` gives.
    const char *name;
    // Ends with an entry whose signature is `NULL`. Methods of one name are chosen by the number of arguments.
    const ZymMethod *methods;
    // Gets an instance's bytes exactly once, under the rules of `zym_createNativeContext`.
    void (*finalizer)(ZymVM *vm, void *data);
    // `+`. An operator uses the left operand's hook, or else the right's: either operand may be of another type.
    ZymBinaryHook add;
    ZymBinaryHook subtract;
    ZymBinaryHook multiply;
    ZymBinaryHook divide;
    ZymBinaryHook modulo;
    // Unary `-`.
    ZymUnaryHook negate;
    // `==` and `!=`, where both operands are of host types. Without it, an instance equals only itself.
    ZymBinaryHook equal;
    // `<`, and `>` with the operands swapped.
    ZymBinaryHook less;
    // `<=`, and `>=` with the operands swapped.
    ZymBinaryHook less_equal;
    // `instance(...)`.
    ZymCallHook call;
    // `instance[key]`.
    ZymGetHook get_index;
    // `instance[key] = value`. It returns `ZYM_ERROR` to fail, or else any value.
    ZymSetHook set_index;
    // `instance.name`, unless that is a method. The key is the name as a string.
    ZymGetHook get_field;
    // `instance.name = value`.
    ZymSetHook set_field;
    // `length(instance)`, which is a number.
    ZymUnaryHook length;
    // The string that `print` and `str` show.
    ZymUnaryHook display;
    // What `for (var x in instance)` goes over: a list, a string, a map, a table, a range or a fiber.
    ZymUnaryHook iterate;
    // Gives data that can be packed, and that does not lead back to the instance. With `unpack`, this lets instances be
    // in packed values and snapshots. Neither hook can run code. The library carries the held values itself.
    ZymUnaryHook pack;
    // Makes an instance of `host_type` from what `pack` gave. The bytes may be forged, so it must check the data.
    ZymUnpackHook unpack;
} ZymTypeSpec;

// An entry of a table of `ZymMethod`s.
#define ZYM_METHOD(signature, function) {signature, (void (*)(void))(function)}

// Other names for `ZymStatus` and its first three values.
typedef ZymStatus ZymResult;
#define ZYM_OK ZYM_STATUS_OK
#define ZYM_COMPILE_ERROR ZYM_STATUS_COMPILE_ERROR
#define ZYM_RUNTIME_ERROR ZYM_STATUS_RUNTIME_ERROR

// ---- Virtual machines ----

// A VM with the core library, which can reach no file, clock or process. The host frees it with `zym_freeVM`.
// VMs share nothing. One thread at a time may use a VM, not always the same one.
ZymVM *zym_newVM(void);

// Runs the remaining finalizers, newest first, and frees the VM and its values, even if a run is suspended. Free its
// chunks first, or they leak. It does nothing for `NULL`, or in one of the VM's own natives or callbacks.
void zym_freeVM(ZymVM *vm);

// Makes running code fail promptly, with an error that no `pcall` catches. So does every later run, call and resume,
// until `zym_clearStop`. Any thread or signal handler may call this.
void zym_requestStop(ZymVM *vm);

// Lets code run again. Any thread or signal handler may call this.
void zym_clearStop(ZymVM *vm);

// Whether a stop has been requested and not cleared. Any thread or signal handler may call this.
bool zym_stopRequested(const ZymVM *vm);

// ---- Compiling and running ----

// An empty chunk, to hold compiled code. The host frees it with `zym_freeChunk`.
ZymChunk *zym_newChunk(ZymVM *vm);

// Frees a chunk, or nothing for `NULL`. It is always safe: its functions, and a run in progress, live on.
void zym_freeChunk(ZymVM *vm, ZymChunk *chunk);

// An empty line map, which leads from generated text back to files and lines. The host frees it with
// `zym_freeLineMap`.
ZymLineMap *zym_newLineMap(ZymVM *vm);

// Frees a line map, or nothing for `NULL`.
void zym_freeLineMap(ZymVM *vm, ZymLineMap *map);

// Expands macros, and fills `map` unless it is `NULL`. `*out` is the host's to `free`, and outlives the VM. On failure
// the errors are reported, `*out` is `NULL` and the status is `ZYM_STATUS_COMPILE_ERROR`.
ZymStatus zym_preprocess(ZymVM *vm, const char *source, ZymLineMap *map, const char **out);

// Frees the text from `zym_preprocess`, as `free` does.
void zym_freeProcessedSource(ZymVM *vm, const char *source);

// Compiles `source`, preprocessed or not, into `chunk`. It keeps no pointer, declares nothing and touches no file.
// `map` and `file` may be `NULL`. On failure each fault is reported, the chunk is empty and the status is
// `ZYM_STATUS_COMPILE_ERROR`. Past 10,000 tokens any compile obeys `zym_requestStop`, and then gives
// `ZYM_STATUS_RUNTIME_ERROR`.
ZymStatus zym_compile(ZymVM *vm, const char *source, ZymChunk *chunk, ZymLineMap *map, const char *file, ZymCompilerConfig config);

// Gives a chunk's bytecode, which any VM can load. `*out` is the host's to `free`. An empty chunk gives
// `ZYM_STATUS_COMPILE_ERROR`, `NULL` and 0.
ZymStatus zym_serializeChunk(ZymVM *vm, ZymCompilerConfig config, ZymChunk *chunk, char **out, size_t *size);

// Verifies bytecode and loads a copy into `chunk`. Foreign, cut or damaged input is reported, leaves the chunk empty
// and gives `ZYM_STATUS_COMPILE_ERROR`.
ZymStatus zym_deserializeChunk(ZymVM *vm, ZymChunk *chunk, const char *bytes, size_t size);

// Declares a chunk's functions and types, and runs its top level, as often as asked. Outside a native this first
// discards all that is suspended. An empty chunk, or another VM's, gives `ZYM_STATUS_RUNTIME_ERROR`. The call
// result is then what `zym_eval` would give, but the value of a last expression becomes null if it is collected before
// `zym_getCallResult` has been asked for it. Runs code.
ZymStatus zym_runChunk(ZymVM *vm, ZymChunk *chunk);

// Compiles `source`, runs it, and resumes it until it has ended. It touches no file. Runs code.
ZymStatus zym_interpret(ZymVM *vm, const char *source);

// As `zym_interpret`, for a source file and the modules that it imports. A file that cannot be read is reported, and
// gives `ZYM_STATUS_COMPILE_ERROR`. Runs code.
ZymStatus zym_interpretFile(ZymVM *vm, const char *path);

// ---- Calling ----

// Calls the global `name` as a script would, with `argc` arguments that are each a `ZymValue`. They need not be
// rooted. `zym_getCallResult` has the result. If no such function takes that many, the error is reported and the
// status is `ZYM_STATUS_RUNTIME_ERROR`. Runs code.
//
// `zym_call(vm, function, argv, argc)`, with a function value, resumes until the call has ended, and returns its
// result or `ZYM_ERROR`.
ZymStatus zym_call(ZymVM *vm, const char *name, int argc, ...);

// As `zym_call`, with the arguments in an array, which may be `NULL` if there are none. Runs code.
ZymStatus zym_callv(ZymVM *vm, const char *name, int argc, ZymValue *argv);

// As `zym_callv`, for any callable value. This is the quickest way to call. Runs code.
ZymStatus zym_callClosurev(ZymVM *vm, ZymValue function, int argc, ZymValue *argv);

// The result of the run or call that ended last; null after an error or a yield. It is a root until the next starts.
ZymValue zym_getCallResult(ZymVM *vm);

// Continues the newest suspended run or call. If there is none, or in a native, the status is
// `ZYM_STATUS_RUNTIME_ERROR`. Runs code.
ZymStatus zym_resume(ZymVM *vm);

// Sets and roots the function that preemption calls, as `Preempt.setCallback` does. What is not callable removes it;
// preemption then yields to the host.
void zym_setPreemptCallback(ZymVM *vm, ZymValue function);

// ---- Errors ----

// Has every error reported to `callback`, with `data`. With `NULL`, as at first, messages go to `stderr`. An error is
// reported once, as soon as it is raised, unless a `pcall` is waiting for it.
void zym_setErrorCallback(ZymVM *vm, ZymErrorCallback callback, void *data);

// Raises an error at the calling script line, formatted as by `printf`. It returns: a native fails the script by
// then returning `ZYM_ERROR`. Outside a run it only reports, with no file and line -1.
void zym_runtimeError(ZymVM *vm, const char *format, ...);

// As `zym_runtimeError`, with `length` bytes that are taken as they are. It suits text that comes from a script, and
// languages that cannot call a variadic function.
void zym_runtimeErrorN(ZymVM *vm, const char *message, size_t length);

// As `zym_runtimeError`, for any value: it acts as the script's `error(value)`. It gives `ZYM_ERROR`, for the native to
// return.
ZymValue zym_raise(ZymVM *vm, ZymValue value);

// What `pcall` would give as `error`: the value that `error()` got, else the message. In a native whose call has failed
// it is that of `zym_pendingError`, and otherwise that of the newest report. Null if there is neither. Creates a value.
ZymValue zym_errorValue(ZymVM *vm);

// ---- Globals ----

// Creates a global variable, or replaces what one holds, even a reference. Scripts may assign to it. A `NULL` name
// gives `ZYM_STATUS_COMPILE_ERROR`. A script's constant stays as it is: that is reported, and gives
// `ZYM_STATUS_RUNTIME_ERROR`.
ZymStatus zym_defineGlobal(ZymVM *vm, const char *name, ZymValue value);

// Another name for `zym_defineGlobal`.
ZymStatus zym_setGlobal(ZymVM *vm, const char *name, ZymValue value);

// What a name means to a script: what a variable holds (perhaps a reference), a function, or a dispatcher for
// overloads. `ZYM_ERROR` if it is undefined.
ZymValue zym_getGlobal(ZymVM *vm, const char *name);

// Whether a declared function or a native has this name and exactly this arity. Variables and variadic functions do
// not count.
bool zym_hasFunction(ZymVM *vm, const char *name, int arity);

// Whether `zym_call` would find a function of this name that takes `argc` arguments.
bool zym_canCallWith(ZymVM *vm, const char *name, int argc);

// Whether `zym_call` would find a function of this name for some number of arguments.
bool zym_hasAnyFunction(ZymVM *vm, const char *name);

// ---- Natives ----

// Defines a global function, in place of any native of the same name and arity. `signature` is like
// `"move(ref unit, x, y)"`, with at most 26 parameters, each perhaps after `ref`, `slot`, `val`, `clone` or `typeof`.
// `function` is `ZymValue f(ZymVM *vm, ZymValue a, ...)`, with one value for each. It returns its result, or
// `ZYM_ERROR` to fail the script. A bad signature or `NULL` gives `ZYM_STATUS_COMPILE_ERROR`.
ZymStatus zym_defineNative(ZymVM *vm, const char *signature, void *function);

// As `zym_defineNative`, for a signature that ends in `...` or `...name`. After its fixed parameters `function`
// takes `ZymValue *rest, int count`; `rest` is valid until it returns. An exact arity wins over a variadic one,
// and of the variadic ones that fit a call, the newest.
ZymStatus zym_defineNativeVariadic(ZymVM *vm, const char *signature, void *function);

// Wraps the host's `data` as an opaque value. Unless it is `NULL`, `finalizer(vm, data)` is called exactly once:
// when the context is found unreachable, or in `zym_freeVM`, newest first. It may use other VMs freely, but in its
// own it must not use values or run code. If the result is `ZYM_ERROR`, it is never called. Creates a value.
ZymValue zym_createNativeContext(ZymVM *vm, void *data, void (*finalizer)(ZymVM *vm, void *data));

// A context's data; `NULL` for any other value.
void *zym_getNativeData(ZymValue context);

// A function value that keeps `context` alive. It is as for `zym_defineNative`, but `function` takes the context
// after the VM. Null if the signature is bad or `context` is not one. Creates a value.
ZymValue zym_createNativeClosure(ZymVM *vm, const char *signature, void *function, ZymValue context);

// As `zym_createNativeClosure`, with a signature as for `zym_defineNativeVariadic`. Creates a value.
ZymValue zym_createNativeClosureVariadic(ZymVM *vm, const char *signature, void *function, ZymValue context);

// A native closure's context; null for any other value.
ZymValue zym_getClosureContext(ZymValue closure);

// A function value that chooses among its overloads by the number of arguments. Creates a value.
ZymValue zym_createDispatcher(ZymVM *vm);

// Adds a script function or a native to a dispatcher; false for any other value, such as a dispatcher or a bound
// method. Of two with one arity, the first wins.
bool zym_addOverload(ZymVM *vm, ZymValue dispatcher, ZymValue function);

// Has a dispatcher call `function` when no overload fits and there are at least `min_arity` arguments. False for
// what `zym_addOverload` would refuse, or a negative count.
bool zym_setVariadicFallback(ZymVM *vm, ZymValue dispatcher, ZymValue function, int min_arity);

// ---- Values ----

// The value `null`.
ZymValue zym_newNull(void);

// `true` or `false`.
ZymValue zym_newBool(bool truth);

// A number. Every NaN becomes the same one.
ZymValue zym_newNumber(double number);

// A copy of `text`, which need not be UTF-8. Null if `text` is `NULL`. Creates a value.
ZymValue zym_newString(ZymVM *vm, const char *text);

// A copy of `length` bytes, which may include NULs. Null if `bytes` is `NULL` or `length` is negative.
// Creates a value.
ZymValue zym_newStringN(ZymVM *vm, const char *bytes, int length);

// Whether this is null. Like every type test, it does not look through a reference, and is false of `ZYM_ERROR`.
bool zym_isNull(ZymValue value);

// Whether this is `true` or `false`.
bool zym_isBool(ZymValue value);

// Whether this is a number, NaN included.
bool zym_isNumber(ZymValue value);

// Whether this is a string.
bool zym_isString(ZymValue value);

// Whether this is a list.
bool zym_isList(ZymValue value);

// Whether this is a map.
bool zym_isMap(ZymValue value);

// Whether this is an instance of a struct.
bool zym_isStruct(ZymValue value);

// Whether this is a value of an enum.
bool zym_isEnum(ZymValue value);

// Whether this is a result of `Cont.newPrompt`.
bool zym_isPromptTag(ZymValue value);

// Whether this is a continuation, resumed already or not.
bool zym_isContinuation(ZymValue value);

// Whether this is a reference to a script's variable, element, entry or field.
bool zym_isReference(ZymValue value);

// Whether this is a result of `zym_createNativeReference`.
bool zym_isNativeReference(ZymValue value);

// Whether this can be called: a script function, a native, a dispatcher, a bound method, or an instance of a host type
// with a `call` hook.
bool zym_isFunction(ZymValue value);

// Whether this is a script function or a native closure.
bool zym_isClosure(ZymValue value);

// Reads a boolean into `out`, which may be `NULL`. For any other value it returns false and leaves `out` alone.
bool zym_toBool(ZymValue value, bool *out);

// Reads a number into `out`, which may be `NULL`. For any other value it returns false and leaves `out` alone.
bool zym_toNumber(ZymValue value, double *out);

// Gives a string's text, which ends in a NUL and lives as long as the string, and its length in characters.
// Either output may be `NULL`. For any other value it returns false and leaves them alone.
bool zym_toString(ZymValue value, const char **text, int *characters);

// As `zym_toString`, with the length in bytes.
bool zym_toStringBytes(ZymValue value, const char **text, int *bytes);

// Whether this is the value `true`. It is not a script's test of truth.
bool zym_asBool(ZymValue value);

// The number; NaN for any other value.
double zym_asNumber(ZymValue value);

// A string's text, which ends in a NUL and lives as long as the string; `""` for any other value.
const char *zym_asCString(ZymValue value);

// A string's length in characters; 0 for any other value.
int zym_stringLength(ZymValue value);

// A string's length in bytes; 0 for any other value.
int zym_stringByteLength(ZymValue value);

// Static text: `null`, `bool`, `number`, `string`, `list`, `map`, `table`, `range`, `struct`, `enum`,
// `closure` (any script function),
// `native_function`, `native_closure`, `dispatcher`, `native_context`, `reference`, `native_reference`,
// `prompt_tag` or `continuation`; otherwise `unknown`.
const char *zym_typeName(ZymValue value);

// The string that a script's `str` makes of a value. Hooks may run. If one fails, or a native's script is out of
// fuel or has been stopped, the error is reported and the result is `ZYM_ERROR`. Creates a value.
ZymValue zym_valueToString(ZymVM *vm, ZymValue value);

// Writes what `zym_valueToString` would give to `stdout`, with no newline.
void zym_printValue(ZymVM *vm, ZymValue value);

// ---- Lists ----

// An empty list. Creates a value.
ZymValue zym_newList(ZymVM *vm);

// The number of elements; -1 for any other value.
int zym_listLength(ZymValue list);

// The element as it is stored, which may be a reference; `ZYM_ERROR` if there is none at `index`.
// `vm` may be `NULL`, or left out: `zym_listGet(list, index)`.
ZymValue zym_listGet(ZymVM *vm, ZymValue list, int index);

// Replaces an element, even one that is a reference. False if there is none at `index`, or the list is frozen.
bool zym_listSet(ZymVM *vm, ZymValue list, int index, ZymValue value);

// Adds an element at the end. False if `list` is not a list, or is frozen.
bool zym_listAppend(ZymVM *vm, ZymValue list, ZymValue value);

// Another name for `zym_listAppend`.
bool zym_listPush(ZymVM *vm, ZymValue list, ZymValue value);

// Adds an element before the one at `index`. False unless `index` is from 0 to the length, and the list is not
// frozen.
bool zym_listInsert(ZymVM *vm, ZymValue list, int index, ZymValue value);

// Removes an element and closes the gap. False if there is none at `index`, or the list is frozen.
bool zym_listRemove(ZymVM *vm, ZymValue list, int index);

// ---- Maps ----

// An empty map. Creates a value.
ZymValue zym_newMap(ZymVM *vm);

// The number of entries; -1 for any other value.
int zym_mapSize(ZymValue map);

// The entry as it is stored, which may be a reference; `ZYM_ERROR` if there is none. A script's key `7` is `"7"`.
ZymValue zym_mapGet(ZymVM *vm, ZymValue map, const char *key);

// Whether this is a map with that key.
bool zym_mapHas(ZymValue map, const char *key);

// Adds an entry, or replaces what one holds, even a reference. Null removes the key. False if `map` is not a map,
// or is frozen.
bool zym_mapSet(ZymVM *vm, ZymValue map, const char *key, ZymValue value);

// Removes a key, and returns whether it did.
bool zym_mapDelete(ZymVM *vm, ZymValue map, const char *key);

// Calls `visit` with each entry in the order of insertion, until it returns false. It may use the whole API: keys
// that it deletes or adds are skipped. A key's text lives as long as its entry. A key that holds a NUL seems to end
// there; `zym_mapForEachN` shows it whole. If memory is refused, that is reported and the walk ends.
void zym_mapForEach(ZymVM *vm, ZymValue map, ZymMapIterFunc visit, void *data);

// As `zym_mapForEach`, with each key's length in bytes. False if `map` is not a map, or memory was refused; that
// `visit` ends the walk is no failure.
bool zym_mapForEachN(ZymVM *vm, ZymValue map, ZymMapIterFuncN visit, void *data);

// ---- Tables, ranges and freezing ----

// An empty table, as `Table()` makes. Creates a value.
ZymValue zym_newTable(ZymVM *vm);

// An empty table, as `WeakTable()` makes: it does not keep its keys alive. Creates a value.
ZymValue zym_newWeakTable(ZymVM *vm);

// Whether this is a table, weak or not.
bool zym_isTable(ZymValue value);

// The number of entries; -1 for any other value.
int zym_tableSize(ZymValue table);

// The value of a key; `ZYM_ERROR` if there is none.
ZymValue zym_tableGet(ZymVM *vm, ZymValue table, ZymValue key);

// Adds an entry, or replaces its value. Null removes the key. False if `table` is not a table or is frozen, if the
// key is null or NaN, or if the key or the value is a reference.
bool zym_tableSet(ZymVM *vm, ZymValue table, ZymValue key, ZymValue value);

// Removes a key, and returns whether it did.
bool zym_tableDelete(ZymVM *vm, ZymValue table, ZymValue key);

// As `zym_mapForEachN`, for a table. Each key and value stays alive until `visit` returns.
bool zym_tableForEach(ZymVM *vm, ZymValue table, ZymTableIterFunc visit, void *data);

// As `range(start, end, step)`. `ZYM_ERROR` for a step of 0, a NaN, or an infinite start or step. Creates a value.
ZymValue zym_newRange(ZymVM *vm, double start, double end, double step);

// Whether this is a range.
bool zym_isRange(ZymValue value);

// If this is a range, stores its three numbers and returns true. Its items are `start + i * step`, for each whole i
// from 0 to below `zym_rangeLength`. Any of the pointers may be `NULL`.
bool zym_toRange(ZymValue value, double *start, double *end, double *step);

// The number of items, which may be infinite; -1 for any other value.
double zym_rangeLength(ZymValue range);

// As `freeze`: makes one list, map, table or instance read-only for good, for the host too. Any other value is left
// as it is. False only for `ZYM_ERROR`.
bool zym_freeze(ZymVM *vm, ZymValue value);

// As `isFrozen`: true for a frozen container, and for any value that is no container.
bool zym_isFrozen(ZymVM *vm, ZymValue value);

// ---- Structs and enums ----

// An instance, with every field null, of the latest struct of this name that a chunk which has run declares at its
// top level. Null if there is none. Creates a value.
ZymValue zym_newStruct(ZymVM *vm, const char *name);

// The field as it is stored, which may be a reference; `ZYM_ERROR` if there is none.
ZymValue zym_structGet(ZymVM *vm, ZymValue instance, const char *name);

// Replaces what a field holds, even a reference. False if there is no such field, or the instance is frozen.
bool zym_structSet(ZymVM *vm, ZymValue instance, const char *name, ZymValue value);

// Whether this is an instance of a struct with that field.
bool zym_structHasField(ZymValue instance, const char *name);

// The number of fields; -1 for any other value.
int zym_structFieldCount(ZymValue instance);

// The name of a field, counting from 0 in the order declared; `NULL` if there is none. It lives as long as the type.
const char *zym_structFieldNameAt(ZymValue instance, int index);

// The name of an instance's struct; `NULL` for any other value. It lives as long as the type.
const char *zym_structGetName(ZymValue instance);

// A value of the latest enum of this name that a chunk which has run declares at its top level. Null if there is
// none.
ZymValue zym_newEnum(ZymVM *vm, const char *name, const char *variant);

// The name of a value's enum; `NULL` for any other value. It lives as long as the type.
const char *zym_enumGetName(ZymVM *vm, ZymValue value);

// The name of an enum value's variant; `NULL` for any other value. It lives as long as the type.
const char *zym_enumGetVariant(ZymVM *vm, ZymValue value);

// An enum value's position, from 0; -1 for any other value.
int zym_enumVariantIndex(ZymVM *vm, ZymValue value);

// Whether both are the same value of the same enum.
bool zym_enumEquals(ZymValue left, ZymValue right);

// ---- Classes and methods ----

// Whether this is a class. Calling one, as with `zym_callClosurev`, makes an instance, which is a struct.
bool zym_isClass(ZymValue value);

// The class of an instance; `ZYM_ERROR` for any other value. It lives as long as the instance.
ZymValue zym_classOf(ZymValue instance);

// The name of a class, which lives as long as the class; `NULL` for any other value.
const char *zym_className(ZymValue value);

// As the script's `value is class_value`. False if `class_value` is no class.
bool zym_isInstanceOf(ZymValue value, ZymValue class_value);

// As the script's `receiver.name(...)`: a method of an instance, a host type, a fiber or a core type, a static function
// of a class, or a function in a field or a map. Otherwise as `zym_callv`. Runs code.
ZymStatus zym_callMethod(ZymVM *vm, ZymValue receiver, const char *name, int argc, ZymValue *argv);

// ---- References ----

// The value at the end of a reference of either kind. Any other value comes back unchanged, and so does a reference
// whose place is gone. A get hook may run; if it raises an error, the result is `ZYM_ERROR`.
ZymValue zym_deref(ZymVM *vm, ZymValue value);

// Stores in the place that a reference of either kind names. A set hook may run. False if `reference` is not one,
// its place is gone, or the hook raises an error.
bool zym_refSet(ZymVM *vm, ZymValue reference, ZymValue value);

// A reference to the `ZymValue` at `offset` in a context's data, to store in a container or a global. It keeps the
// context alive. Null if `context` is not one. Creates a value.
//
// A read gives `get(vm, context, field)`, or the field if `get` is `NULL`. A write calls `set(vm, context, value)`
// instead of storing; without `set` the VM stores the value and keeps it alive. A hook fails the script by calling
// `zym_runtimeError`.
ZymValue zym_createNativeReference(ZymVM *vm, ZymValue context, size_t offset, ZymValue (*get)(ZymVM *vm, ZymValue context, ZymValue field), void (*set)(ZymVM *vm, ZymValue context, ZymValue value));

// ---- Roots and memory ----

// Keeps a value of any type alive until it is popped. What a native leaves pushed is dropped when it returns.
void zym_pushRoot(ZymVM *vm, ZymValue value);

// Undoes the last `zym_pushRoot`. It does nothing if there is none, or in a native that has pushed none.
void zym_popRoot(ZymVM *vm);

// Another name for `zym_pushRoot`.
void zym_pushTempRoot(ZymVM *vm, ZymValue value);

// Another name for `zym_popRoot`.
void zym_popTempRoot(ZymVM *vm);

// The root `depth` below the top, which is 0. Null if there is none.
ZymValue zym_peekRoot(ZymVM *vm, int depth);

// Stops automatic collection, as `GC.pause` does. It sets a flag, and does not count.
void zym_gcPause(ZymVM *vm);

// Undoes any number of `zym_gcPause` calls.
void zym_gcResume(ZymVM *vm);

// Collects all that is unreachable and runs its finalizers, even if collection is paused. It does nothing in a hook,
// a finalizer or the error callback.
void zym_gcCycle(ZymVM *vm);

// Another name for `zym_memoryUsed`.
size_t zym_gcBytesTracked(ZymVM *vm);

// The bytes in use, counting garbage that has not been collected.
size_t zym_memoryUsed(const ZymVM *vm);

// Limits the bytes in use; 0, the default, is no limit. A script that needs more, even after a full collection,
// fails with an error that no `pcall` catches. Creating and storing values from C never fails for the limit.
void zym_setMemoryLimit(ZymVM *vm, size_t bytes);

// The memory limit; 0 if there is none.
size_t zym_getMemoryLimit(const ZymVM *vm);

// ---- Configuration ----

// The library's version. It equals the `ZYM_VERSION` of the header that came with it.
const char *zym_version(void);

// As `zym_newVM`, with settings; `NULL` stands for the defaults. The result is `NULL` if the allocator refuses, the
// arena is too small, or both are given.
ZymVM *zym_newVMWith(const ZymConfig *config);

// Stores one pointer for the host. The VM does not use it.
void zym_setUserData(ZymVM *vm, void *data);

// What `zym_setUserData` stored; at first `NULL`. A finalizer may call this.
void *zym_getUserData(ZymVM *vm);

// Adds a folder to those in which imports are looked for, after the ones added before.
void zym_addSearchPath(ZymVM *vm, const char *folder);

// ---- Limits ----

// Sets the fuel that is left for all runs, calls and tasks together; `ZYM_UNLIMITED` is the default. When it is
// used up, running code fails with an error that no `pcall` catches. A script always uses the same amount.
void zym_setFuel(ZymVM *vm, uint64_t fuel);

// The fuel that is left.
uint64_t zym_getFuel(ZymVM *vm);

// Charges for a native's own work. False if there is not that much fuel or a stop was requested: the error has been
// reported, and the native should return `ZYM_ERROR` now.
bool zym_useFuel(ZymVM *vm, uint64_t fuel);

// Has a run, call or task return `ZYM_STATUS_YIELD` each time it has used this much fuel; under a native, as soon
// as that native has returned. 0, the default, is off.
void zym_setTimeslice(ZymVM *vm, uint64_t fuel);

// Discards the newest suspended run or call; none of its code runs. It does nothing if there is none, or in a native.
void zym_abandon(ZymVM *vm);

// Lets the collector work for about this long, even if it is paused. True if a cycle ended. It does nothing in a
// hook, a finalizer or the error callback.
bool zym_gcStep(ZymVM *vm, uint32_t microseconds);

// Turns on or off the compiling of hot code to machine code, which is off in a new VM. Gives whether it is now on: it
// is not on other processors than x86-64 and aarch64, or where the system refuses executable memory. Results, errors
// and fuel are the same either way.
bool zym_setJit(ZymVM *vm, bool on);

// ---- Values the host keeps ----

// Keeps a value alive until `zym_release`. It never collects. 0 for `ZYM_ERROR`, or if there is no memory.
// The handle is part of a snapshot, and `zym_restore` releases it unless the snapshot has it.
ZymHandle zym_keep(ZymVM *vm, ZymValue value);

// The value that a handle keeps; `ZYM_ERROR` if it has been released, or is not one.
ZymValue zym_handleValue(ZymVM *vm, ZymHandle handle);

// Ends a handle, in any order and in constant time. Doing so again does nothing. A finalizer may call this.
void zym_release(ZymVM *vm, ZymHandle handle);

// As `zym_interpret`, but gives the value of a last expression statement or a top-level `return`, or else null. It
// is also the call result, and so a root until the next run or call. `ZYM_ERROR` if compiling or running fails.
// Runs code.
ZymValue zym_eval(ZymVM *vm, const char *source);

// ---- C structs ----

// Copies a map or a struct into `*out`; other keys are ignored. Strings and arrays are from `malloc`, outlive the
// VM, and are for `zym_freeStruct` to free. A mismatch or a bad layout is reported, with the path to the fault; the
// result is then false and `*out` is untouched. It never collects.
bool zym_readStruct(ZymVM *vm, ZymValue value, const ZymLayout *layout, void *out);

// A new map with a copy of each member. `ZYM_ERROR`, reported, for a bad layout, an integer that a number cannot
// hold exactly, or a `NULL` string that is not optional. Creates a value.
ZymValue zym_writeStruct(ZymVM *vm, const ZymLayout *layout, const void *instance);

// Frees the strings and arrays that `zym_readStruct` put in `*instance`, and leaves them `NULL` and empty.
void zym_freeStruct(const ZymLayout *layout, void *instance);

// ---- Errors as data ----

// How many reports have been made since the last compile, run, call or resume began. The error callback may ask:
// its own report is the last. At most 256 are kept: the first ones and the newest. Between the first and the
// newest, messages may be cut at 8 KiB.
size_t zym_errorCount(ZymVM *vm);

// One of those reports, oldest first; `NULL` if out of range. It is valid until the next compile, run, call or resume.
const ZymError *zym_errorAt(ZymVM *vm, size_t index);

// In a native whose call has failed, the error that it would pass on by returning `ZYM_ERROR`; otherwise `NULL`. It is
// there even if it was not reported because a `pcall` is waiting. It is valid until this is next called.
const ZymError *zym_pendingError(ZymVM *vm);

// ---- Yielding and tasks ----

// A native returns this to suspend the script: its run, call or task gives `ZYM_STATUS_YIELD`, with `out` as the
// yielded value. Under another native, or outside one, it reports an error and gives `ZYM_ERROR`.
ZymValue zym_yield(ZymVM *vm, ZymValue out);

// What was passed to `zym_yield`; null after any other yield. It is a root until the next run, call or resume.
ZymValue zym_yieldedValue(ZymVM *vm);

// As `zym_resume`. If a native yielded, its call returns `value`. Runs code.
ZymStatus zym_resumeWith(ZymVM *vm, ZymValue value);

// A call of `function` that has not started. It is collected like any value, so keep it while it is suspended.
// `ZYM_ERROR` if `function` cannot be called or an argument is not a value. Creates a value.
ZymValue zym_newTask(ZymVM *vm, ZymValue function, int argc, ZymValue *argv);

// Runs a task until it yields, returns or fails; a native may do so too. If a native had yielded, its call returns
// `value`. After `ZYM_STATUS_OK`, `zym_getCallResult` has the result. A task that has finished or is running gives
// `ZYM_STATUS_RUNTIME_ERROR`. Runs code.
ZymStatus zym_resumeTask(ZymVM *vm, ZymValue task, ZymValue value);

// Resumes a task by raising `error`, as `error()` would, where it waits. The task may catch that, and then yield or
// return; one that has not started just fails. Otherwise as `zym_resumeTask`. Runs code.
ZymStatus zym_failTask(ZymVM *vm, ZymValue task, ZymValue error);

// How far a task has got; `ZYM_TASK_NONE` for any other value.
ZymTaskStatus zym_taskStatus(ZymVM *_vm, ZymValue task);

// ---- Fibers ----

// As `Fiber.new(function)`. `ZYM_ERROR` unless the function takes no arguments or one. Creates a value.
ZymValue zym_newFiber(ZymVM *vm, ZymValue function);

// As `Fiber.call(fiber, value)`. After `ZYM_STATUS_OK`, `zym_getCallResult` has what the fiber yielded or returned,
// and `zym_fiberStatus` says which. `ZYM_STATUS_YIELD` means a native's yield or a timeslice, as for any call.
// Runs code.
ZymStatus zym_callFiber(ZymVM *vm, ZymValue fiber, ZymValue value);

// How far a fiber has got; `ZYM_TASK_NONE` for any other value.
ZymTaskStatus zym_fiberStatus(ZymVM *_vm, ZymValue fiber);

// As `Fiber.error(fiber)`: the value of the error that ended it, else null. `ZYM_ERROR` if it is no fiber.
ZymValue zym_fiberError(ZymVM *_vm, ZymValue fiber);

// ---- Environments ----

// A new environment: a place for scripts with its own globals, types and instances of modules. It can read the names of
// the main environment but not assign them, and has no permissions. It lives while it, or a function that was made in
// it, is reached. Creates a value.
ZymValue zym_newEnvironment(ZymVM *vm);

// Selects an environment of this VM, or with null the main one, for `zym_allow` and every function that takes source
// text, a chunk, or the name of a global or a type. The selected one is a root. Gives the one that was selected, which
// is a root no longer; or `ZYM_ERROR`, and changes nothing, for any other value. It never collects.
ZymValue zym_useEnvironment(ZymVM *vm, ZymValue environment);

// The environment of the script function that called the running native or hook, directly or through the library, as
// by `pcall` or `map`. If no script did, it is the selected one. The main one is null.
ZymValue zym_callerEnvironment(ZymVM *vm);

// ---- Hot reload ----

// Swaps in an edited program, between calls, in a native, or while runs and tasks are suspended. A call that one of
// its functions accepts reaches that, even through a value that is already held; suspended frames finish on the old
// code. Variables that exist keep their values, new ones and edited constants are initialised, modules run again and
// are merged into their old maps, and other top-level statements are skipped. Then `onReload()` is called if the
// program declares it. It never yields: a native that tries to, outside `onReload`, fails. Runs code.
//
// If any step fails, the old functions, types, global bindings and modules are back, the error is reported and the
// status is `ZYM_STATUS_RUNTIME_ERROR`. So it is for an empty chunk, or another VM's.
ZymStatus zym_reload(ZymVM *vm, ZymChunk *chunk);

// As `zym_reload`, with flags: 0, or `ZYM_RELOAD_KEEP_MODULES`. Any other gives `ZYM_STATUS_RUNTIME_ERROR`. Runs code.
ZymStatus zym_reloadWith(ZymVM *vm, ZymChunk *chunk, unsigned int flags);

// Compiles a source file with the modules that it imports, and reloads it with `ZYM_RELOAD_KEEP_MODULES`. If it cannot
// be read or compiled, that is reported, nothing changes and the status is `ZYM_STATUS_COMPILE_ERROR`. Runs code.
ZymStatus zym_reloadFile(ZymVM *vm, const char *path);

// ---- Packed values and snapshots ----

// Stores a value and all that it reaches, read through references, in bytes that any VM of any later release can
// unpack. The host frees `*out` with `free`. What cannot be packed, such as a function, is reported with its path as by
// `zym_runtimeError`; the result is then false, with `NULL` and 0. It never collects.
bool zym_pack(ZymVM *vm, ZymValue value, char **out, size_t *size);

// A copy of a packed value. Its structs, classes and enums are found by module and name, and their members by name.
// `ZYM_ERROR`, with a report, if a type or a variant is gone, the copy does not fit the memory limit, or the bytes are
// cut, damaged or of another kind. Creates a value. Runs code only for the initialisers of fields that are new.
ZymValue zym_unpack(ZymVM *vm, const char *bytes, size_t size);

// Stores the whole state of the scripts: code, environments, globals, modules, handles, suspended runs, and all that
// they reach. The VM is unchanged, and nothing is collected. It gives the bytes, and fails, as `zym_pack` does. It
// also fails in a native or a hook.
bool zym_snapshot(ZymVM *vm, char **out, size_t *size);

// Replaces the whole state of the scripts with a snapshot's, or fails with a report and changes nothing. The host must
// first define the natives, types and closures that the snapshot names. Limits, permissions and callbacks stay. Bytes
// that are cut, damaged or of another kind give `ZYM_STATUS_COMPILE_ERROR`. It fails in a native or a hook. Creates
// values.
ZymStatus zym_restore(ZymVM *vm, const char *bytes, size_t size);

// As `zym_keep`, for a handle that is no part of a snapshot and that `zym_restore` leaves alone. It is for bindings to
// other languages, whose objects know nothing of a restore.
ZymHandle zym_keepUnsaved(ZymVM *vm, ZymValue value);

// Has a snapshot find the instances of a type that cannot be packed as it finds native closures: by the names that
// they are given under from now on. That suits objects which the host makes once, such as a window.
void zym_findByName(ZymVM *vm, const ZymType *ty);

// ---- For bindings to other languages ----

// As `zym_setUserData`, for the layer between the host and this API, so that the user data stays the host's. The C++
// API uses it.
void zym_setBindingData(ZymVM *vm, void *data);

// What `zym_setBindingData` stored; at first `NULL`. A finalizer may call this.
void *zym_getBindingData(ZymVM *vm);

// The bytes of an instance of any host type, and that type, unless `host_type` is `NULL`. `NULL` for any other value.
void *zym_anyUserdata(ZymValue value, const ZymType **host_type);

// Defines a native closure as a global function under its own name, as `zym_defineNative` would. Unlike one that is in
// a variable, it can have a stated cost. False for any other value.
bool zym_defineNativeClosure(ZymVM *vm, ZymValue closure);

// As `zym_resume`, but to the end, for a host that needs a result. Timeslices are passed over. If a native that a
// script called yields, or has just yielded, nobody is there to answer: the run fails, and no `pcall` catches that.
// Runs code.
ZymStatus zym_finish(ZymVM *vm);

// Has `watcher(container)` called after each change to a list, a map or a table, whether a script or the host made
// it. So a binding can show a container of its own language as an ordinary one. `watcher` is an instance of a host
// type with a `call` hook, and lives as long as the container; null ends the watch, and so does freezing.
//
// The hook may be called when nothing has changed. If it fails, so does the operation that made the change, which is
// not undone. Nothing is collected while it runs. False if the container is frozen, or either value is of another type.
bool zym_watch(ZymVM *vm, ZymValue container, ZymValue watcher);

// ---- Cost bounds ----

// Proves bounds on one call of `function` without running it, and returns whether all three are finite. They hold while
// the functions that it calls stay as they are. The strings in `out` are the VM's, until this is next called. A value
// that is no function has no bounds. `out` may be `NULL`.
bool zym_functionBounds(ZymVM *vm, ZymValue function, ZymBounds *out);

// Promises that one call of the host's global natives called `name` takes no more than this, with all that it calls or
// charges. The fuel is charged on each call. A native that is defined again needs its cost again. The name of a host
// type stands for each of its hooks. `false` if the host has defined nothing of that name.
bool zym_setNativeCost(ZymVM *vm, const char *name, uint64_t fuel, size_t heap_bytes);

// Promises that no string which a bounded call meets has more bytes, so that joining, comparing and hashing strings
// have bounds. A `+` or a template whose result would be longer is a runtime error. 0, the default, is no promise.
void zym_setLongestString(ZymVM *vm, size_t bytes);

// Promises that no list, map, table or range which a bounded call meets has more items, so that loops over them and
// additions to them have bounds. A `for`-`in` over a longer list, map or table is a runtime error. 0, the default, is no
// promise.
void zym_setLongestContainer(ZymVM *vm, size_t items);

// ---- Debugging, profiling and coverage ----

// Lets one debugger at a time attach on 127.0.0.1, and gives the port; port 0 picks a free one. Whoever has `token`
// can do all that this VM's scripts can. Source that is compiled from now on keeps all its variables. -1 if the token
// is `NULL`, empty or not UTF-8, the port cannot be had, the server or coverage is on already, or this build has no
// debugger.
int zym_debugListen(ZymVM *vm, int port, const char *token);

// Waits until a debugger has attached and set its breakpoints, or has gone again. `zym_requestStop` ends the wait. It
// returns at once if the VM is not listening. It runs code.
void zym_debugWait(ZymVM *vm);

// Answers the debugger's requests, without waiting for any. Call it often while no script runs; a running script does
// so by itself. It runs code.
void zym_debugPoll(ZymVM *vm);

// Ends the debug server with its threads and sockets, as `zym_freeVM` does.
void zym_debugClose(ZymVM *vm);

// Starts to sample running scripts `hertz` times a second, from 1 to 100,000. A thread keeps the time. False if the
// rate is outside that, the profiler is on already, or this build has no debugger.
bool zym_profileStart(ZymVM *vm, int hertz);

// Ends the profiler, and writes its samples to `file`, an open `FILE *`, as folded stacks: lines such as
// `<script>;update;move 12`. `NULL` discards them. False if the profiler was not on, or the file cannot be written.
bool zym_profileStop(ZymVM *vm, void *file);

// Starts to count how often each line and function runs. Call it before compiling. False if coverage or the debug
// server is on already, or this build has no debugger.
bool zym_coverageStart(ZymVM *vm);

// Ends coverage, and writes the counts to `file`, an open `FILE *`, in the LCOV format. `NULL` discards them. False if
// coverage was not on, or the file cannot be written.
bool zym_coverageStop(ZymVM *vm, void *file);

// ---- Declarations ----

// Gives the text that `zym_writeDeclarations` writes for a global or a host type, such as `func spawn(kind: string) {}`
// after a line of `///` comment. A name like `Entity.hurt` is for a member, and its text goes inside that class. The
// text replaces any earlier one, and `NULL` removes it. It is not checked. False if `name` is `NULL` or empty.
bool zym_document(ZymVM *vm, const char *name, const char *declaration);

// Writes a declarations file to `file`, an open `FILE *`: the host's natives, global variables and types as Zym
// source with empty bodies, for editors and checkers. False if `file` is `NULL` or cannot be written.
bool zym_writeDeclarations(ZymVM *vm, void *file);

// ---- Native modules and permissions ----

// Grants permissions, joined by `|`, for the VM's life. All but `ZYM_ALLOW_TIME` and `ZYM_ALLOW_CONSOLE` end the
// sandbox: scripts can then do all that the process can. False if one of them is unknown, or this build lacks it.
bool zym_allow(ZymVM *vm, unsigned int permissions);

// Has `import("name")` give what `entry` returns, which is called once, when a script first needs it. It needs no
// permission, wins over files, and replaces any module registered under that name.
bool zym_registerModule(ZymVM *vm, const char *name, ZymValue (*entry)(ZymVM *vm));

// The value of the extension in the file `path`, which the VM keeps. It needs no permission. A failure is reported
// as by `zym_runtimeError`, and gives `ZYM_ERROR`. The library stays mapped until `zym_freeVM` has run all finalizers.
ZymValue zym_loadExtension(ZymVM *vm, const char *path);

// ---- Buffers, random numbers and exit codes ----

// A buffer of `size` zeros, as `Buffer.new` gives. Creates a value.
ZymValue zym_newBuffer(ZymVM *vm, size_t size);

// A buffer's own bytes, to read or write, and their count in `*size` unless that is `NULL`. They are aligned to 8, and
// stay where they are until the buffer is freed or changes its size. `NULL` and 0 only for a value that is no buffer.
uint8_t *zym_bufferData(ZymValue buffer, size_t *size);

// Has `random()` and the rest of the default generator start again from `seed`. Without this call the seed is 0, or
// comes from the system if the VM has `ZYM_ALLOW_SYSTEM`.
void zym_setRandomSeed(ZymVM *vm, uint64_t seed);

// Whether the latest run or call ended by `Process.exit`. If so, `*code` is set, unless that is `NULL`.
bool zym_exitCode(ZymVM *vm, int *code);

// ---- Host types ----

// Defines a type in this VM, copying what it needs of `spec`. Specs with the same content give the same pointer, in
// every VM, so it may be kept in a static variable. `NULL` if the name is missing or a method is malformed.
const ZymType *zym_defineType(ZymVM *vm, const ZymTypeSpec *spec);

// An instance with `size` zeroed bytes, aligned as `malloc` aligns, which never move. `ZYM_ERROR` if this VM has not
// defined the type. Creates a value.
ZymValue zym_newUserdata(ZymVM *vm, const ZymType *host_type, size_t size);

// The bytes of an instance of this type; `NULL` for any other value.
void *zym_toUserdata(ZymValue value, const ZymType *host_type);

// Has an instance hold a value where the collector sees it, at an index from 0 to 65535. False if `instance` is not
// one, or the index is out of range.
bool zym_setHeldValue(ZymVM *vm, ZymValue instance, int index, ZymValue value);

// What `zym_setHeldValue` stored at `index`, or null if nothing. `ZYM_ERROR` where that would give false.
ZymValue zym_getHeldValue(ZymValue instance, int index);

// States how much memory outside the VM an instance or a native context owns now. Until it is collected, that counts
// towards collection and the memory limit. False for any other value.
bool zym_setExternalSize(ZymVM *vm, ZymValue owner, size_t bytes);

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
