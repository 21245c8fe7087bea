// The C API of versions 0.2 and 0.3 of the C implementation. zym.h ends with this if ZYM_CORE is defined; do not
// include it yourself. docs/later-versions.md is its manual.
#undef ZymAllocator
#undef CompilerConfig
#undef ZymCompilerConfig

#include "../config.h"
#include "../diagnostics.h"
#include "../frontend.h"
#include "../sourcemap.h"

// Hosts of the first version fill in by position two structs that have since grown, and must still compile.
#if defined(__GNUC__)
#pragma GCC diagnostic ignored "-Wmissing-braces"
#pragma GCC diagnostic ignored "-Wmissing-field-initializers"
#endif

// The editor API is left out.
#define ZYM_HAS_LSP_SURFACE 0
#define ZYM_HAS_PARSE_TREE_RETENTION 0
#define ZYM_HAS_SYMBOL_TABLE 0
#define ZYM_HAS_NATIVE_METADATA 0
#define ZYM_HAS_DIAGNOSTIC_CODES 0
#define ZYM_HAS_BUILD_TESTING 0

#define ZYM_STATUS_SUSPENDED ZYM_STATUS_YIELD

#ifdef __cplusplus
extern "C" {
#endif

// Static text that lists the macros above.
const char *zymConfigSummary(void);

// ---- The allocator ----

// `calloc` is never called. The other three are needed, and must not use the VM.
typedef struct ZymAllocator {
    void *(*alloc)(void *ctx, size_t size);
    void *(*calloc)(void *ctx, size_t count, size_t size);
    void *(*realloc)(void *ctx, void *ptr, size_t old_size, size_t new_size);
    void (*free)(void *ctx, void *ptr, size_t size);
    void *ctx;
} ZymAllocator;

// `zym_newVM(allocator)`: a VM that a stop or the memory limit suspends. It copies the struct; `NULL` is the C heap.
// The result is `NULL` if the allocator refuses. Bytecode and preprocessed text always come from `malloc`.
ZymVM *zym_core_newVM(const ZymAllocator *allocator);

// The VM's copy of its allocator. Passing it to `zym_newVM` makes a VM that may outlive this one.
const ZymAllocator *zym_getAllocator(const ZymVM *vm);

// One that wraps `malloc`.
ZymAllocator zym_defaultAllocator(void);

// ---- Source files and maps ----

typedef int ZymFileId;
#define ZYM_FILE_ID_INVALID (-1)

typedef ZymLineMap ZymSourceMap;

// The text lives as long as the VM.
typedef struct ZymSourceFileInfo {
    ZymFileId id;
    const char *path;
    const char *bytes;
    size_t length;
} ZymSourceFileInfo;

// Copies a file's path, which may be `NULL`, and its text. Files are numbered from 0.
ZymFileId zym_registerSourceFile(ZymVM *vm, const char *path, const char *bytes, size_t length);

// 1, or 0 with `*out` unchanged if there is no such file.
int zym_getSourceFile(const ZymVM *vm, ZymFileId id, ZymSourceFileInfo *out);

// As for line maps.
ZymSourceMap *zym_newSourceMap(ZymVM *vm);
void zym_freeSourceMap(ZymVM *vm, ZymSourceMap *map);

// An independent copy, perhaps for another VM; `NULL` for `NULL`.
ZymSourceMap *zym_cloneSourceMap(ZymVM *destination, const ZymSourceMap *map);

// ---- Diagnostics ----

typedef enum { ZYM_DIAG_ERROR, ZYM_DIAG_WARNING, ZYM_DIAG_INFO, ZYM_DIAG_HINT } ZymDiagSeverity;

// A place in the text as it was written. Lines and columns start at 1, and columns and lengths count bytes. What is
// unknown is -1, or 0 for `length`.
typedef struct ZymDiagnostic {
    ZymDiagSeverity severity;
    ZymFileId fileId;
    int startByte;
    int length;
    int line;
    int column;
    const char *message;
} ZymDiagnostic;

// The array is valid until one is added or all are cleared. `NULL` and 0 if there are none.
const ZymDiagnostic *zymGetDiagnostics(const ZymVM *vm, size_t *count);

// Nothing else empties the list.
void zymClearDiagnostics(ZymVM *vm);

// ---- Compiling ----

// Only `include_line_info` has an effect.
typedef struct CompilerConfig {
    bool include_line_info;
    bool strip_symbols;
    const char *const *keep_names;
    int keep_name_count;
} ZymCompilerConfig, CompilerConfig;

// None is ever made.
typedef struct ZymParseTree ZymParseTree;

// `zym_preprocess` with five arguments, and `zym_compile` with seven. Their faults go only to the list of diagnostics.
ZymStatus zym_core_preprocess(ZymVM *vm, const char *source, ZymSourceMap *map, ZymFileId file, const char **out);
ZymStatus zym_core_compile(ZymVM *vm, const char *source, ZymChunk *chunk, const ZymSourceMap *map, const char *file, ZymFirstCompilerConfig config);

// A flag that any thread may set. Until it is cleared, `zym_compile` with seven arguments fails.
void zym_requestCancel(ZymVM *vm);
void zym_clearCancel(ZymVM *vm);
bool zym_wasCancelled(const ZymVM *vm);

// During a callback of the module loader: the chain of modules that are being loaded, without the entry. In a read
// callback, its last item is the one being read. A path that is out of range is `NULL`.
int zym_currentImportDepth(const ZymVM *vm);
const char *zym_currentImportPathAt(const ZymVM *vm, int index);
const char *zym_currentImportCaller(const ZymVM *vm);

// ---- State and suspension ----

typedef uint32_t ZymPreemptId;

typedef enum { ZYM_STATE_IDLE, ZYM_STATE_RUNNING, ZYM_STATE_SUSPENDED, ZYM_STATE_FAILED } ZymVmState;

typedef enum {
    ZYM_CAUSE_NONE,
    ZYM_CAUSE_SCRIPT_YIELD,
    ZYM_CAUSE_PREEMPT,
    ZYM_CAUSE_PREEMPT_BLOCKED,
    ZYM_CAUSE_HOST_STOP,
    ZYM_CAUSE_MEMORY_LIMIT,
    ZYM_CAUSE_OUT_OF_MEMORY,
    ZYM_CAUSE_RUNTIME_ERROR,
    ZYM_CAUSE_COMPILE_ERROR
} ZymVmCause;

typedef struct ZymVmInfo {
    ZymVmState state;
    ZymVmCause cause;
    // Suspended, with no stop and no memory condition pending.
    bool resumable;
    ZymPreemptId preempt_id;
    // By how much the memory limit was passed.
    size_t bytes_wanted;
    size_t memory_limit;
    size_t memory_used;
} ZymVmInfo;

ZymVmState zym_vmState(const ZymVM *vm);
ZymVmCause zym_vmCause(const ZymVM *vm);
void zym_vmInfo(const ZymVM *vm, ZymVmInfo *out);

// Whether a collection has left usage over the limit. That lasts until `zym_clearOom`, or a limit that usage fits.
bool zym_oomPending(const ZymVM *vm);
void zym_clearOom(ZymVM *vm);

// These run or call, and resume by themselves only while the cause is `ZYM_CAUSE_PREEMPT_BLOCKED`.
ZymStatus zym_runToCompletion(ZymVM *vm, ZymChunk *chunk);
ZymStatus zym_callToCompletion(ZymVM *vm, const char *name, int argc, ZymValue *argv);

// The functions of the same names without `core_`, in the forms that know of all this. The macros below lead to them.
ZymStatus zym_core_runChunk(ZymVM *vm, ZymChunk *chunk);
ZymStatus zym_core_callv(ZymVM *vm, const char *name, int argc, ZymValue *argv);
ZymStatus zym_core_resume(ZymVM *vm);
void zym_core_setMemoryLimit(ZymVM *vm, size_t bytes);
size_t zym_core_getMemoryLimit(const ZymVM *vm);

// ---- The host's preemption entries ----

// `Preempt.shield` halts the entry.
#define ZYM_PREEMPT_MASKABLE 1u
// The entry is removed once it has fired.
#define ZYM_PREEMPT_ONESHOT 2u

// An entry that is due after every `slice` units of fuel. A script function is called in place; with any other value,
// the run is suspended. 0 if the table is full or the function needs arguments.
ZymPreemptId zym_preemptRegister(ZymVM *vm, int slice, ZymValue callback, uint32_t flags);

// These work on a script's entries too. For an unknown id they give false, or -1.
bool zym_preemptUnregister(ZymVM *vm, ZymPreemptId id);
bool zym_preemptSetSlice(ZymVM *vm, ZymPreemptId id, int slice);
bool zym_preemptTrigger(ZymVM *vm, ZymPreemptId id);
int zym_preemptRemaining(const ZymVM *vm, ZymPreemptId id);

// The size of the table, and the slots in use.
int zym_preemptCapacity(void);
int zym_preemptCount(const ZymVM *vm, bool script_owned_only);

// Stores up to `max` ids, or none for `NULL`, and returns how many there are.
int zym_preemptIds(const ZymVM *vm, ZymPreemptId *out, int max);

// Slots that scripts cannot have. False outside 0 to the capacity, or once any code has run.
bool zym_setHostPreemptReserve(ZymVM *vm, int slots);
int zym_getHostPreemptReserve(const ZymVM *vm);

// What `Preempt.capacity()` and `Preempt.available()` give.
int zym_preemptScriptCapacity(const ZymVM *vm);
int zym_preemptScriptAvailable(const ZymVM *vm);

#ifdef __cplusplus
}
#endif

#include "forms.h"
