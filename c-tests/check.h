/* What the C tests share. Include it first. */
#pragma once
#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200809L
#endif
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <threads.h>

#include "zym/zym.h"

#define OK ZYM_STATUS_OK
#define COMPILE_ERROR ZYM_STATUS_COMPILE_ERROR
#define RUNTIME_ERROR ZYM_STATUS_RUNTIME_ERROR
#define YIELD ZYM_STATUS_YIELD
#define NUM(n) zym_newNumber(n)
#define CHECK(condition) ((condition) ? (void)0 : check_failed(#condition, __FILE__, __LINE__))

/* The first report since run() or forget(), and how many there were. */
static thread_local struct { int count, line; ZymStatus type; char file[128], text[4096]; } report;
static thread_local struct { ZymVM* vm; ZymChunk* chunk; } kept[256];

__attribute__((noreturn)) static inline void check_failed(const char* condition, const char* file, int line) {
    fprintf(stderr, "%s:%d: failed: %.240s\n", file, line, condition);
    if (report.count) fprintf(stderr, "reported: %s\n", report.text);
    exit(1);
}

static inline void record(ZymVM* vm, ZymStatus type, const char* file, int line, const char* text, void* data) {
    if (report.count++) return;
    report.type = type;
    report.line = line;
    snprintf(report.file, sizeof report.file, "%s", file ? file : "(none)");
    snprintf(report.text, sizeof report.text, "%s", text);
}

static inline void forget(void) { report.count = 0; }

static inline bool mentions(const char* text, const char* word) {
    for (; *text; text++)
        if (strncasecmp(text, word, strlen(word)) == 0) return true;
    return false;
}

static inline bool reported(const char* word) { return report.count && mentions(report.text, word); }
static inline bool is_num(ZymValue v, double n) { return zym_isNumber(v) && zym_asNumber(v) == n; }
static inline bool same(const char* a, const char* b) { return a && strcmp(a, b) == 0; }
static inline bool is_str(ZymValue v, const char* s) { return zym_isString(v) && same(zym_asCString(v), s); }

/* Turns the native tier on if ZYM_JIT names a pace for it. */
static inline ZymVM* with_chosen_tier(ZymVM* vm) {
    if (getenv("ZYM_JIT") && !same(getenv("ZYM_JIT"), "off")) zym_setJit(vm, true);
    return vm;
}

static inline ZymVM* new_vm(void) {
    ZymVM* vm = with_chosen_tier(zym_newVM());
    zym_setErrorCallback(vm, record, NULL);
    return vm;
}

/* Compiles and runs source as "test.zym". The chunk is kept until end_vm(). */
static inline ZymStatus run(ZymVM* vm, const char* source) {
    size_t i = 0;
    while (kept[i].vm) CHECK(++i < sizeof kept / sizeof *kept);
    ZymChunk* chunk = kept[i].chunk = zym_newChunk(kept[i].vm = vm);
    ZymCompilerConfig config = {true};
    forget();
    ZymStatus status = zym_compile(vm, source, chunk, NULL, "test.zym", config);
    return status == OK ? zym_runChunk(vm, chunk) : status;
}

static inline void end_vm(ZymVM* vm) {
    for (size_t i = 0; i < sizeof kept / sizeof *kept; i++)
        if (kept[i].vm == vm) zym_freeChunk(vm, kept[i].chunk), kept[i].vm = NULL;
    zym_freeVM(vm);
}

/* The result of a script function without parameters, or ZYM_ERROR. */
static inline ZymValue get(ZymVM* vm, const char* name) {
    return zym_call(vm, name, 0) == OK ? zym_getCallResult(vm) : ZYM_ERROR;
}

static inline void write_file(const char* path, const char* text) {
    FILE* file = fopen(path, "wb");
    CHECK(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

/* The start of a file, valid until the next call. */
static inline const char* read_file(const char* path) {
    static thread_local char text[16384];
    FILE* file = fopen(path, "rb");
    CHECK(file != NULL);
    text[fread(text, 1, sizeof text - 1, file)] = 0;
    fclose(file);
    return text;
}

/* Whether an expression displays as `text`. */
static inline bool shows(ZymVM* vm, const char* expression, const char* text) {
    forget();
    ZymValue shown = zym_valueToString(vm, zym_eval(vm, expression));
    if (!is_str(shown, text)) fprintf(stderr, "shown: %s\n", zym_asCString(shown));
    return !report.count && is_str(shown, text);
}

/* Whether running `source` fails with one report that mentions `words`, and leaves the VM usable. */
static inline bool fails_with(ZymVM* vm, const char* source, const char* words) {
    forget();
    bool failed = zym_interpret(vm, source) == RUNTIME_ERROR && report.count == 1 && reported(words);
    return failed && is_num(zym_eval(vm, "1 + length([1])"), 2);
}
