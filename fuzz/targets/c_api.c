/* A host that does whatever its input says, within the header's contract.
 *
 * Each byte picks a call or one of its arguments. Values live in slots, each rooted by a handle. Natives, hooks and
 * visitors go on reading the same input, so calls nest. Nothing here grants a permission or names a file. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "zym/debug.h"
#include "zym/module_loader.h"
#include "zym/utf8.h"
#include "zym/zym.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define PICK(array) ((array)[byte() % COUNT(array)])
#define REQUIRE(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), abort()))

enum { SLOTS = 8, CHUNKS = 2, DEEPEST = 6, FUEL = 3000, MEMORY = 1 << 20 };

void set_mode(ZymVM *vm, size_t choice);
static void step(void);

static ZymVM *vm;
static struct {
    const uint8_t *next, *end;
    struct { ZymValue value; ZymHandle handle; } slots[SLOTS];
    ZymChunk *chunks[CHUNKS];
    const ZymType *type;
    ZymHandle released;
    /* The newest. It is only compared, as it may have been collected. */
    ZymValue task;
    int depth, unfinalized, refusals;
    size_t allocated, until_refusal;
    char text[256];
} host;

/* ---- Arguments ---- */

static unsigned byte(void) { return host.next < host.end ? *host.next++ : 0; }
static bool flag(void) { return byte() & 1; }
static ZymValue value(void) { return host.slots[byte() % SLOTS].value; }
static ZymChunk *chunk(void) { return host.chunks[byte() % CHUNKS]; }
static ZymCompilerConfig config(void) { return (ZymCompilerConfig){flag()}; }

/* Mostly a value that passes the test, if a slot has one. */
static ZymValue such(bool (*test)(ZymValue)) {
    unsigned first = byte();
    for (unsigned i = 0; i < SLOTS && first < 224; i++) {
        if (test(host.slots[(first + i) % SLOTS].value)) return host.slots[(first + i) % SLOTS].value;
    }
    return host.slots[first % SLOTS].value;
}

static bool is_context(ZymValue it) { return zym_getNativeData(it); }
static bool is_instance(ZymValue it) { return zym_toUserdata(it, host.type); }
static bool is_reference(ZymValue it) { return zym_isReference(it) || zym_isNativeReference(it); }
static bool is_dispatcher(ZymValue it) { return !strcmp(zym_typeName(it), "dispatcher"); }
static bool is_environment(ZymValue it) { return !strcmp(zym_typeName(it), "environment"); }
static bool is_task(ZymValue it) { return it == host.task; }

static int integer(void) {
    static const int integers[] = {0, 0, 0, 1, 1, 2, 3, 4, 9, 255, 65535, 65536, -1, INT32_MAX, INT32_MIN};
    return PICK(integers);
}

/* Bytes of the input, valid until the next call. */
static const char *raw_text(void) {
    size_t length = byte(), left = host.end - host.next;
    if (length > left) length = left;
    memcpy(host.text, host.next, length);
    host.text[length] = 0;
    host.next += length;
    return host.text;
}

static const char *name(void) {
    static const char *const names[] = {"a", "b", "c", "f", "g", "x", "y", "host", "many", "Point", "Suit", "CLUBS", "0",
        "1", "-0", "1.5", "", "length", "push", "sort", "pcall", "str", "Cont", "GC", "\xc3\xa9\xff", "items", NULL};
    return PICK(names);
}

static const char *script(void) {
    static const char *const scripts[] = {
        "func f(x) { return host(x) } func f(x, y) { return [x, y] } func g(...all) { return many(...all) }",
        "struct Point { x; y } enum Suit { CLUBS, HEARTS } a = Point(b, c); b = Suit.HEARTS",
        "struct Point { y } func f(ref x) { x = host(x); return x } func g(slot x) { slot x = a }",
        "var kept = a; func f(x) { return kept(x) } func onReload() { host(f) }",
        "host(a)", "many(a, b, c)", "a(b)", "a()", "a(b, c)", "a.x(b)", "a.x", "a.x = b", "a[b]", "a[b] = c", "a = b",
        "[a + b, a - b, a * b, a / b, a % b, -a]", "[a == b, a < b, a >= b]", "a += b", "a.x++", "length(a)", "str([a, b])",
        "[clone a, val b]", "[...a]", "({...a, x: b})", "[ref a, ref b]", "ref r = a[0]; [ref r]", "({x: ref a.x})",
        "slot a = ref b", "byRef(a, b[0])", "func local() { var x = a; byRef(x, x); return x } local()",
        "pcall(a, b)", "pcall(() => host(error(\"no\")))", "sort([3, 1, 2], a)", "sort(a, (x, y) => many(x, y))",
        "join(a, b)", "contains(a, b)", "merge(a, b)", "clear(a)", "fill(a, b)", "entries(a)", "pop(a)",
        "var tag = Cont.newPrompt(); Cont.withPrompt(tag, () => [host(a), Cont.capture(tag), host(b)])",
        "Cont.withPrompt(tag, () => a(b))", "Cont.resume(a, b)", "() => Cont.capture(tag)", "(x) => Cont.abort(tag, x)",
        "Cont.shift(tag, a)", "Cont.pushPrompt(tag); a()", "Cont.popPrompt()",
        "Preempt.setTimeslice(5); Preempt.enable()", "Preempt.yield(); host(a)", "Preempt.every(7, a)",
        "Preempt.withDisabled(a)", "func() { for (var i = 0; i < 9; i++) c = host(i); return c }", "(x) => host(x)",
        "func(ref x) { x = [x]; return () => x }", "func deep() { return [deep()] } deep()", "while (true) {}",
        "var all = []; while (true) push(all, repeat(\"x\", 5000))", "GC.cycle()", "import(\"a\")", "import(\"b\").x",
        "var a = ref b", "var host = a, b = [b]", "func tie(ref r) { slot a = ref r }", "tie(a)", "freeze(a)",
        "#define TWICE(x) [x, x]\nTWICE(a)", "({x: 1, y: \"text\", items: [{x: 2, items: []}]})", "var (", NULL,
    };
    unsigned choice = byte();
    return choice < 3 * COUNT(scripts) ? scripts[choice % COUNT(scripts)] : raw_text();
}

/* Fills `values`, and gives a count that is at times negative. */
static int arguments(ZymValue values[static 4]) {
    int count = byte() % 6;
    for (int i = 0; i < count && i < 4; i++) values[i] = value();
    return count == 5 ? -1 : count;
}

/* ---- Results ---- */

/* Touches every byte, for the sanitizer to judge. */
static void read_text(const char *text) {
    static volatile size_t length;
    if (text) length += strlen(text);
}

static void keep(ZymValue result) {
    size_t at = byte() % SLOTS;
    ZymHandle handle = zym_keep(vm, result);
    zym_release(vm, host.released = host.slots[at].handle);
    host.slots[at].handle = handle;
    host.slots[at].value = handle ? result : ZYM_ERROR;
    /* The first slots are what the scripts work on. */
    if (at < 3) zym_defineGlobal(vm, (const char *[]){"a", "b", "c"}[at], result);
}

static void ran(ZymStatus status) {
    REQUIRE(status <= ZYM_STATUS_YIELD);
    keep(status == ZYM_STATUS_YIELD ? zym_yieldedValue(vm) : zym_getCallResult(vm));
}

static void read_report(const ZymError *error) {
    if (!error) return;
    REQUIRE(error->kind != ZYM_ERROR_KIND_INTERNAL && !error->message[error->message_length]);
    read_text(error->file);
    for (size_t i = 0; i < error->frame_count; i++) read_text(error->frames[i].function), read_text(error->frames[i].file);
}

static void read_reports(void) {
    size_t count = zym_errorCount(vm);
    REQUIRE(!zym_errorAt(vm, count));
    read_report(zym_errorAt(vm, count - 1));
}

static void inspect(ZymValue it) {
    const char *text;
    int size;
    REQUIRE(zym_isNull(it) + zym_isBool(it) + zym_isNumber(it) + zym_isString(it) + zym_isList(it) + zym_isMap(it) +
        zym_isStruct(it) + zym_isEnum(it) + zym_isPromptTag(it) + zym_isContinuation(it) + zym_isFunction(it) +
        zym_isReference(it) + zym_isNativeReference(it) <= 1);
    REQUIRE(zym_isList(it) == (zym_listLength(it) >= 0) && zym_isMap(it) == (zym_mapSize(it) >= 0));
    REQUIRE(zym_toBool(it, NULL) == zym_isBool(it) && zym_toNumber(it, NULL) == zym_isNumber(it));
    REQUIRE(zym_isEnum(it) == zym_enumEquals(it, it) && zym_isEnum(it) == (zym_enumVariantIndex(vm, it) >= 0));
    REQUIRE(!zym_isClosure(it) || zym_isFunction(it));
    if (zym_toStringBytes(it, &text, &size)) {
        REQUIRE(!text[size] && size == zym_stringByteLength(it) && utf8_strlen(text, size) == zym_stringLength(it));
    }
    for (int i = 0; i < zym_structFieldCount(it); i++) read_text(zym_structFieldNameAt(it, i));
    read_text(zym_asCString(it)), read_text(zym_typeName(it)), read_text(zym_structGetName(it));
    read_text(zym_enumGetName(vm, it)), read_text(zym_enumGetVariant(vm, it));
}

/* ---- Callbacks ---- */

static void nest(void) {
    if (host.depth == DEEPEST) return;
    host.depth++;
    for (int steps = byte() % 4; steps > 0; steps--) step();
    host.depth--;
}

/* The body of every native and hook. What it was given must outlive all that it does. */
static ZymValue native(const ZymValue *given, int count) {
    if (count > 0 && flag()) keep(given[byte() % count]);
    nest();
    for (int i = 0; i < count; i++) inspect(given[i]);
    switch (byte() % 8) {
    case 4: return zym_yield(vm, value());
    case 5: return zym_runtimeError(vm, "failed with %d", count), ZYM_ERROR;
    case 6: return ZYM_CONTROL_TRANSFER;
    case 7: return zym_freeVM(vm), zym_newList(vm);
    default: return value();
    }
}

static ZymValue takes_0(ZymVM *vm) { return native(NULL, 0); }
static ZymValue takes_1(ZymVM *vm, ZymValue a) { return native(&a, 1); }
static ZymValue takes_2(ZymVM *vm, ZymValue a, ZymValue b) { return native((ZymValue[]){a, b}, 2); }
static ZymValue takes_3(ZymVM *vm, ZymValue a, ZymValue b, ZymValue c) { return native((ZymValue[]){a, b, c}, 3); }
static ZymValue takes_rest(ZymVM *vm, ZymValue *rest, int count) { return native(rest, count); }
static ZymValue takes_1_and_rest(ZymVM *vm, ZymValue a, ZymValue *rest, int count) { return inspect(a), native(rest, count); }
static void on_write(ZymVM *vm, ZymValue context, ZymValue written) { takes_2(vm, context, written); }
static bool visit(ZymVM *vm, const char *key, ZymValue entry, void *data) { return read_text(key), keep(entry), nest(), flag(); }

static void on_error(ZymVM *vm, ZymStatus status, const char *file, int line, const char *message, void *data) {
    read_text(file), read_text(message), read_reports();
}

static void finalize_instance(ZymVM *vm, void *data) { REQUIRE(host.unfinalized-- > 0); }
static void finalize_context(ZymVM *vm, void *data) { finalize_instance(vm, data), free(data); }

static ModuleReadResult read_module(const char *path, void *data) {
    nest();
    const char *source = flag() ? script() : NULL;
    read_text(path);
    return (ModuleReadResult){source ? strdup(source) : NULL, NULL};
}

/* Each block starts with its size, to check the one that the VM states. */
static void *allocate(void *data, void *block, size_t old_size, size_t new_size) {
    enum { PREFIX = 16 };
    char *start = block ? (char *)block - PREFIX : NULL;
    REQUIRE(!start || *(size_t *)start == old_size);
    if (new_size && host.until_refusal) host.until_refusal--;
    else if (new_size && host.refusals) return host.refusals--, NULL;
    host.allocated += new_size - (block ? old_size : 0);
    if (!new_size) return free(start), NULL;
    start = realloc(start, PREFIX + new_size);
    *(size_t *)start = new_size;
    return start + PREFIX;
}

/* ---- Calls that take more than a line ---- */

static void define_native(void) {
    static const struct { const char *signature; void *plain, *closure; } natives[] = {
        {"f()", takes_0, takes_1}, {"f(x)", takes_1, takes_2}, {"a(ref x)", takes_1, takes_2},
        {"g(clone x, typeof y)", takes_2, takes_3}, {"length(val x)", takes_1, takes_2}, {"push(slot x, y)", takes_2, takes_3},
        {"f(", takes_0, takes_1}, {NULL, takes_0, takes_1},
    };
    size_t at = byte() % COUNT(natives);
    switch (byte() % 4) {
    case 0: zym_defineNative(vm, natives[at].signature, natives[at].plain); break;
    case 1: keep(zym_createNativeClosure(vm, natives[at].signature, natives[at].closure, such(is_context))); break;
    case 2: zym_defineNativeVariadic(vm, "f(ref x, ...)", takes_1_and_rest); break;
    case 3: keep(zym_createNativeClosureVariadic(vm, "g(...rest)", takes_1_and_rest, such(is_context))); break;
    }
}

static void create_context(void) {
    ZymValue *field = calloc(1, sizeof *field), context = zym_createNativeContext(vm, field, finalize_context);
    if (context == ZYM_ERROR) free(field);
    else host.unfinalized++;
    keep(context);
}

static void create_instance(void) {
    static const ZymMethod methods[] = {ZYM_METHOD("x(a)", takes_2), ZYM_METHOD("x(...)", takes_1_and_rest), {0}};
    static const ZymTypeSpec spec = {sizeof spec, "Thing", methods, finalize_instance,
        .add = takes_2, .subtract = takes_2, .multiply = takes_2, .divide = takes_2, .modulo = takes_2, .negate = takes_1,
        .equal = takes_2, .less = takes_2, .less_equal = takes_2, .call = takes_1_and_rest, .get_index = takes_2,
        .set_index = takes_3, .get_field = takes_2, .set_field = takes_3, .length = takes_1, .display = takes_1};
    if (!host.type || flag()) host.type = zym_defineType(vm, &spec);
    size_t size = byte() * 3;
    ZymValue instance = zym_newUserdata(vm, host.type, size);
    if (instance != ZYM_ERROR) host.unfinalized++, memset(zym_toUserdata(instance, host.type), 0xff, size);
    keep(instance);
}

static void compile(void) {
    ZymLineMap *map = flag() ? zym_newLineMap(vm) : NULL;
    const char *source = script(), *expanded = NULL;
    if (flag() && zym_preprocess(vm, source, map, &expanded) == ZYM_STATUS_OK) source = expanded;
    if (expanded && flag()) {
        ModuleLoadResult *joined = loadModules(vm, source, map, "main.zym", read_module, NULL, false, false, NULL);
        read_text(joined->error_message);
        zym_compile(vm, joined->combined_source, chunk(), joined->line_map, "main.zym", config());
        freeModuleLoadResult(vm, joined);
    } else {
        zym_compile(vm, source, chunk(), map, name(), config());
    }
    zym_freeProcessedSource(vm, expanded);
    zym_freeLineMap(vm, map);
}

static void copy_chunk(void) {
    char *bytes;
    size_t size;
    if (zym_serializeChunk(vm, config(), chunk(), &bytes, &size) != ZYM_STATUS_OK) return;
    bool cut = byte() == 1;
    ZymStatus status = zym_deserializeChunk(vm, chunk(), bytes, size - cut);
    REQUIRE(status == (cut ? ZYM_STATUS_COMPILE_ERROR : ZYM_STATUS_OK));
    free(bytes);
}

static void copy_by_packing(void) {
    char *bytes;
    size_t size;
    if (!zym_pack(vm, value(), &bytes, &size)) return;
    keep(zym_unpack(vm, bytes, size));
    free(bytes);
}

static void list_chunk(void) {
    char *listing;
    size_t size;
    FILE *file = open_memstream(&listing, &size);
    disassembleChunkToFile(chunk(), name(), file);
    fclose(file);
    free(listing);
}

static void copy_struct(void) {
    struct node { int8_t x; char *y; struct node *items; size_t count; char a[4]; float b[2]; } node = {0};
    static const ZymField fields[] = {
        {0, "x", ZYM_FIELD_KIND_INT8, offsetof(struct node, x), .optional = true},
        {0, "y", ZYM_FIELD_KIND_STRING, offsetof(struct node, y), .optional = true},
        {0, "items", ZYM_FIELD_KIND_ARRAY, offsetof(struct node, items), NULL, ZYM_FIELD_KIND_STRUCT,
            offsetof(struct node, count), .optional = true},
        {0, "a", ZYM_FIELD_KIND_STRING, offsetof(struct node, a), .length = 4, .optional = true},
        {0, "b", ZYM_FIELD_KIND_ARRAY, offsetof(struct node, b), NULL, ZYM_FIELD_KIND_FLOAT, .length = 2, .optional = true},
    };
    ZymField copy[COUNT(fields)];
    ZymLayout tree = {0, sizeof node, memcpy(copy, fields, sizeof copy), COUNT(fields)};
    copy[2].layout = &tree;
    if (!zym_readStruct(vm, such(zym_isMap), &tree, &node)) return;
    keep(zym_writeStruct(vm, &tree, &node));
    zym_freeStruct(&tree, &node);
}

/* The text is in a block of its own size, so that a read past its end shows. */
static void walk_utf8(void) {
    int size = strlen(raw_text()), from, to;
    char *text = memcpy(malloc(size), host.text, size), encoded[4];
    uint32_t codepoint;
    int length = utf8_decode(text, size, &codepoint);
    REQUIRE(!length || (utf8_encode(codepoint, encoded) == length && !memcmp(encoded, text, length)));
    REQUIRE(utf8_offset(text, size, integer()) <= size && utf8_next(text, size, integer()) <= size);
    REQUIRE(utf8_prev(text, size) < size && (utf8_validate(text, size) || size));
    if (utf8_substring(text, size, integer(), integer(), &from, &to)) REQUIRE(0 <= from && from <= to && to <= size);
    free(utf8_toupper(text, size, &length));
    free(text);
}

static void step(void) {
    static const double numbers[] = {0, 1, 2, -1, -0.0, 0.5, 1e300, 4294967296.0, INFINITY, NAN};
    ZymValue values[4];
    ZymBounds bounds = {.struct_size = sizeof bounds};
    size_t at;
    switch (byte() % 96) {
    case 0: inspect(value()); break;
    case 1: keep(flag() ? zym_newNull() : zym_newBool(flag())); break;
    case 2: keep(zym_newNumber(PICK(numbers))); break;
    case 3: keep(zym_newString(vm, name())); break;
    case 4: raw_text(), keep(zym_newStringN(vm, host.text, (int)byte() - 1)); break;
    case 5: keep(zym_valueToString(vm, value())); break;
    case 6: keep(zym_newList(vm)); break;
    case 7: keep(zym_listGet(vm, such(zym_isList), integer())); break;
    case 8: zym_listSet(vm, such(zym_isList), integer(), value()); break;
    case 9: zym_listAppend(vm, such(zym_isList), value()); break;
    case 10: zym_listInsert(vm, such(zym_isList), integer(), value()); break;
    case 11: zym_listRemove(vm, such(zym_isList), integer()); break;
    case 12: keep(zym_newMap(vm)); break;
    case 13: keep(zym_mapGet(vm, such(zym_isMap), name())); break;
    case 14: zym_mapSet(vm, such(zym_isMap), name(), value()); break;
    case 15: zym_mapHas(such(zym_isMap), name()), zym_mapDelete(vm, such(zym_isMap), name()); break;
    case 16: zym_mapForEach(vm, such(zym_isMap), visit, NULL); break;
    case 17: keep(zym_newStruct(vm, name())); break;
    case 18: zym_structHasField(such(zym_isStruct), name()), keep(zym_structGet(vm, such(zym_isStruct), name())); break;
    case 19: zym_structSet(vm, such(zym_isStruct), name(), value()); break;
    case 20: keep(zym_newEnum(vm, name(), name())); break;
    case 21: keep(zym_deref(vm, such(is_reference))); break;
    case 22: zym_refSet(vm, such(is_reference), value()); break;
    case 23: create_context(); break;
    case 24: keep(zym_createNativeReference(vm, such(is_context), 0, flag() ? takes_2 : NULL, flag() ? on_write : NULL)); break;
    case 25: define_native(); break;
    case 26: zym_getNativeData(value()), keep(zym_getClosureContext(value())); break;
    case 27: keep(zym_createDispatcher(vm)); break;
    case 28: zym_addOverload(vm, such(is_dispatcher), such(zym_isFunction)); break;
    case 29: zym_setVariadicFallback(vm, such(is_dispatcher), such(zym_isFunction), integer()); break;
    case 30: create_instance(); break;
    case 31: zym_setHeldValue(vm, such(is_instance), integer(), value()); break;
    case 32: keep(zym_getHeldValue(such(is_instance), integer())); break;
    case 33: zym_setExternalSize(vm, such(is_instance), (size_t)integer()); break;
    case 34: zym_defineGlobal(vm, name(), value()); break;
    case 35: keep(zym_getGlobal(vm, name())); break;
    case 36: zym_hasFunction(vm, name(), integer()), zym_canCallWith(vm, name(), integer()), zym_hasAnyFunction(vm, name()); break;
    case 37: compile(); break;
    case 38: copy_chunk(); break;
    case 39: list_chunk(); break;
    case 40: at = byte() % CHUNKS, zym_freeChunk(vm, host.chunks[at]), host.chunks[at] = zym_newChunk(vm); break;
    case 41: ran(zym_runChunk(vm, chunk())); break;
    case 42: ran(zym_interpret(vm, script())); break;
    case 43: ran((zym_call)(vm, name(), 2, value(), value())); break;
    case 44: ran(zym_callv(vm, name(), arguments(values), values)); break;
    case 45: ran(zym_callClosurev(vm, such(zym_isFunction), arguments(values), values)); break;
    case 46: ran(zym_resume(vm)); break;
    case 47: ran(zym_resumeWith(vm, value())); break;
    case 48: zym_abandon(vm); break;
    case 49: keep(host.task = zym_newTask(vm, such(zym_isFunction), arguments(values), values)); break;
    case 50: ran(zym_resumeTask(vm, such(is_task), value())); break;
    case 51: zym_yield(vm, value()); break;
    case 52: zym_setPreemptCallback(vm, such(zym_isFunction)); break;
    case 53: zym_setTimeslice(vm, byte() % 32); break;
    case 54: zym_setFuel(vm, flag() ? FUEL : byte()); break;
    case 55: zym_useFuel(vm, (uint64_t)integer()); break;
    case 56: zym_setMemoryLimit(vm, flag() ? MEMORY : zym_memoryUsed(vm) % MEMORY + 1 + byte() * 16); break;
    case 57: byte() % 4 ? zym_clearStop(vm) : zym_requestStop(vm); break;
    case 58: zym_runtimeErrorN(vm, "raised", byte() % 7); break;
    case 59: read_reports(); break;
    case 60: zym_pushRoot(vm, value()); break;
    case 61: zym_popRoot(vm); break;
    case 62: keep(zym_peekRoot(vm, integer())); break;
    case 63: REQUIRE(zym_handleValue(vm, host.released) == ZYM_ERROR), zym_release(vm, host.released); break;
    case 64: flag() ? zym_gcResume(vm) : zym_gcPause(vm); break;
    case 65: zym_gcCycle(vm); break;
    case 66: zym_gcStep(vm, 0); break;
    case 67: host.until_refusal = byte() % 16, host.refusals = byte() % 8; break;
    case 68: copy_struct(); break;
    case 69: zym_functionBounds(vm, such(zym_isFunction), &bounds), read_text(bounds.construct), read_text(bounds.file); break;
    case 70: zym_setNativeCost(vm, name(), (uint64_t)integer(), (size_t)integer()); break;
    case 71: zym_setLongestString(vm, (size_t)integer()); break;
    case 72: zym_registerModule(vm, name(), takes_0); break;
    case 73: walk_utf8(); break;
    case 74: ran(zym_reload(vm, chunk())); break;
    case 75: compile(), ran(zym_runChunk(vm, chunk())); break;
    case 76: read_report(zym_pendingError(vm)); break;
    case 77: keep(zym_newString(vm, raw_text())); break;
    case 78: keep(zym_newEnvironment(vm)); break;
    case 79: keep(zym_useEnvironment(vm, such(is_environment))); break;
    case 80: zym_useEnvironment(vm, flag() ? zym_newEnvironment(vm) : zym_newNull()); break;
    case 81: keep(zym_callerEnvironment(vm)); break;
    case 82: copy_by_packing(); break;
    default: keep(zym_eval(vm, script())); break;
    }
}

void run_calls(const uint8_t *input, size_t size) {
    memset(&host, 0, sizeof host);
    host.next = input, host.end = input + size;
    unsigned memory = byte() % 4;
    ZymConfig settings = {sizeof settings, .allocator = memory < 2 ? allocate : NULL, .memory_limit = MEMORY, .call_depth = 40};
    if (memory == 2) settings.arena = malloc(settings.arena_size = (16 << 10) + byte() * 1001);
    REQUIRE(vm = zym_newVMWith(&settings));
    set_mode(vm, byte());
    zym_setErrorCallback(vm, on_error, NULL);
    zym_setFuel(vm, FUEL);
    zym_defineNative(vm, "host(x)", takes_1);
    zym_defineNative(vm, "byRef(ref x, slot y)", takes_2);
    zym_defineNativeVariadic(vm, "many(...)", takes_rest);
    for (int i = 0; i < 3; i++) zym_defineGlobal(vm, (const char *[]){"a", "b", "c"}[i], zym_newNumber(0));
    for (int i = 0; i < CHUNKS; i++) host.chunks[i] = zym_newChunk(vm);

    while (host.next < host.end) step();

    zym_gcCycle(vm);
    for (int i = 0; i < SLOTS; i++) {
        REQUIRE(!host.slots[i].handle || zym_handleValue(vm, host.slots[i].handle) == host.slots[i].value);
        inspect(host.slots[i].value);
    }
    for (int i = 0; i < CHUNKS; i++) zym_freeChunk(vm, host.chunks[i]);
    zym_freeVM(vm);
    REQUIRE(!host.unfinalized && !host.allocated);
    if (settings.arena) free(memset(settings.arena, 0, settings.arena_size));
}
