/* What the tests of configuration, limits, tasks and reloading share. Include it first. */
#pragma once
#include "check.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define KIB ((size_t)1024)
#define MIB (KIB * KIB)
#define NONE zym_newNull()

/* Under collector stress each object has a block of its own, and every step is slow. */
static inline bool stressed(void) { return getenv("ZYM_GC_STRESS") != NULL; }

/* An allocator that checks the sizes it is told, and refuses the requests from `refuse_from` up to `refuse_to`. */
typedef struct { size_t bytes, peak, blocks, requests, refused, refuse_from, refuse_to, most_bytes; } Ledger;

static inline void* ledger_allocate(void* data, void* block, size_t old_size, size_t new_size) {
    enum { HEADER = 16 };
    Ledger* ledger = data;
    char* start = block ? (char*)block - HEADER : NULL;
    CHECK(start ? *(size_t*)start == old_size : old_size == 0 && new_size != 0);
    if (new_size == 0) {
        ledger->bytes -= old_size, ledger->blocks--;
        memset(block, 0xDD, old_size);
        free(start);
        return NULL;
    }
    size_t request = ++ledger->requests, bytes = ledger->bytes - old_size + new_size;
    if ((request >= ledger->refuse_from && request <= ledger->refuse_to) ||
        (ledger->most_bytes && bytes > ledger->most_bytes)) {
        ledger->refused++;
        return NULL;
    }
    CHECK((start = realloc(start, HEADER + new_size)) != NULL);
    *(size_t*)start = new_size;
    ledger->bytes = bytes, ledger->blocks += !block;
    if (bytes > ledger->peak) ledger->peak = bytes;
    return start + HEADER;
}

static inline ZymVM* new_vm_with(ZymConfig config) {
    config.struct_size = sizeof config;
    ZymVM* vm = with_chosen_tier(zym_newVMWith(&config));
    zym_setErrorCallback(vm, record, NULL);
    return vm;
}

static inline ZymVM* new_vm_on(Ledger* ledger) {
    return new_vm_with((ZymConfig){.allocator = ledger_allocate, .allocator_data = ledger});
}

static inline const ZymError* last_error(ZymVM* vm) { return zym_errorAt(vm, zym_errorCount(vm) - 1); }

/* Whether the newest report is of this kind, and its bare message has the word. */
static inline bool failed_with(ZymVM* vm, ZymErrorKind kind, const char* word) {
    const ZymError* error = last_error(vm);
    return error && error->kind == kind && mentions(error->message, word);
}

static inline ZymValue eval(ZymVM* vm, const char* source) {
    forget();
    return zym_eval(vm, source);
}

static inline bool holds(ZymVM* vm, const char* condition) { return eval(vm, condition) == zym_newBool(true); }

static inline ZymValue yield_native(ZymVM* vm, ZymValue out) { return zym_yield(vm, out); }

/* Calls a function and passes its failure on. */
static inline ZymValue through_native(ZymVM* vm, ZymValue function) { return zym_call(vm, function, NULL, 0); }

/* Defines `wait(out)` and `through(f)`. */
static inline ZymVM* with_natives(ZymVM* vm) {
    CHECK(zym_defineNative(vm, "wait(out)", yield_native) == OK);
    CHECK(zym_defineNative(vm, "through(f)", through_native) == OK);
    return vm;
}
