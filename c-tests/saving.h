/* What the tests of packed values and snapshots share. Include it first. */
#pragma once
#include "check.h"

#define NONE zym_newNull()

typedef struct { char* data; size_t size; } Bytes;

static inline bool same_bytes(Bytes a, Bytes b) { return a.size == b.size && memcmp(a.data, b.data, a.size) == 0; }
static inline ZymErrorKind last_kind(ZymVM* vm) { return zym_errorAt(vm, zym_errorCount(vm) - 1)->kind; }

static inline Bytes packed(ZymVM* vm, const char* code) {
    Bytes bytes;
    forget();
    CHECK(zym_pack(vm, zym_eval(vm, code), &bytes.data, &bytes.size) && bytes.size > 0);
    return bytes;
}

static inline bool cannot_pack(ZymVM* vm, const char* code, const char* words) {
    ZymValue value = zym_eval(vm, code);
    CHECK(value != ZYM_ERROR);
    Bytes bytes = {(char*)vm, 1};
    forget();
    return !zym_pack(vm, value, &bytes.data, &bytes.size) && !bytes.data && bytes.size == 0 && report.count == 1 && reported(words);
}

/* Unpacks into the global `got`. */
static inline bool unpacks(ZymVM* vm, Bytes bytes) {
    forget();
    ZymValue value = zym_unpack(vm, bytes.data, bytes.size);
    return value != ZYM_ERROR && zym_setGlobal(vm, "got", value) == OK;
}

/* Packs what `code` gives in one VM, and unpacks it in another. */
static inline bool moves(ZymVM* from, const char* code, ZymVM* to) {
    Bytes bytes = packed(from, code);
    bool arrived = unpacks(to, bytes);
    free(bytes.data);
    return arrived;
}

static inline Bytes saved(ZymVM* vm) {
    Bytes bytes;
    forget();
    CHECK(zym_snapshot(vm, &bytes.data, &bytes.size) && bytes.size > 0);
    return bytes;
}

static inline bool cannot_save(ZymVM* vm, const char* words) {
    Bytes bytes = {(char*)vm, 1};
    forget();
    return !zym_snapshot(vm, &bytes.data, &bytes.size) && !bytes.data && bytes.size == 0 && report.count == 1 && reported(words);
}

static inline ZymStatus restore(ZymVM* vm, Bytes bytes) {
    forget();
    return zym_restore(vm, bytes.data, bytes.size);
}

/* Restores the state of one VM in another, or in itself, which must then save the same bytes. */
static inline bool continues_in(ZymVM* from, ZymVM* to) {
    Bytes bytes = saved(from);
    bool is_restored = restore(to, bytes) == OK;
    if (is_restored) {
        Bytes again = saved(to);
        CHECK(same_bytes(bytes, again));
        free(again.data);
    }
    free(bytes.data);
    return is_restored;
}

static inline ZymValue wait_native(ZymVM* vm, ZymValue out) { return zym_yield(vm, out); }
static inline bool yields(ZymVM* vm, ZymStatus status, double n) { return status == YIELD && is_num(zym_yieldedValue(vm), n); }
static inline bool returns(ZymVM* vm, ZymStatus status, double n) { return status == OK && is_num(zym_getCallResult(vm), n); }

static inline ZymHandle task_of(ZymVM* vm, const char* function, double argument) {
    ZymHandle task = zym_keep(vm, zym_newTask(vm, zym_getGlobal(vm, function), 1, &(ZymValue){NUM(argument)}));
    CHECK(task != 0);
    return task;
}

static inline ZymStatus step(ZymVM* vm, ZymHandle task, double answer) {
    return zym_resumeTask(vm, zym_handleValue(vm, task), NUM(answer));
}
