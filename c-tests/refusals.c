/* The allocator refuses at each request in turn, while a host and its script use most of what there is. */
#include "hosting.h"

static const char SCRIPT[] =
    "struct Point { x; y }\n"
    "enum Mood { Calm, Wild }\n"
    "var T = Cont.newPrompt(\"t\");\n"
    "func area(p) { return p.x * p.y; }\n"
    "func area(w, h) { return w * h; }\n"
    "func bump(ref n) { n += 1; }\n"
    "func spoil(clone tree, val row) { tree[0][0] = 9; row[0] = 9; return 1; }\n"
    "func count(...items) { return length(items); }\n"
    "func deep(n) { return n == 0 ? 0 : 1 + deep(n - 1); }\n"
    "func containers() {\n"
    "    var list = [], table = {}, tree = [[1, 2], {a: [3]}];\n"
    "    for (var i = 0; i < 24; i++) { push(list, 24 - i); table[i * 7] = i; }\n"
    "    sort(list, (a, b) => a - b); unshift(list, 0); insert(list, 3, 5); bump(list[0]); bump(table[7]);\n"
    "    var all = {...table, extra: Point(2, 3), mood: Mood.Wild};\n"
    "    return count(...list) + length(keys(all)) + area(all.extra) + area(2, 2) + spoil(tree, list) + tree[0][0];\n"
    "}\n"
    "func strings() {\n"
    "    var text = \"\";\n"
    "    for (var i = 0; i < 6; i++) text = text + repeat(\"\xC3\xA9,\", 40);\n"
    "    var shown = str(\"%v %v\", {p: Point(1, [2])}, Mood.Calm);\n"
    "    return length(replaceAll(join(slice(split(slice(text, 0, 9), \",\"), 0, 3), \"--\"), \"-\", \"+\")) +\n"
    "        charCodeAt(text, 401) + (contains(shown, \"Calm\") ? 1 : 0);\n"
    "}\n"
    "func control() {\n"
    "    var seen = 0, k = Cont.withPrompt(T, () => deep(3) + Cont.capture(T) + seen);\n"
    "    var timer = Preempt.once(5, func() { seen += 1; });\n"
    "    var caught = pcall(() => error(\"planned\")), far = deep(300);\n"
    "    return Cont.resume(k, 2) + length(caught.error) + far + through(() => length(rest(1, 2, 3, 4, 5, 6, 7, 8, 9)));\n"
    "}\n"
    "var held; func hold() { held = deep; }\n"
    "func steps(first) { var got = [first]; push(got, wait([1])); push(got, pcall(wait, 2).value); return length(got); }\n"
    "var total = containers() + strings() + control();\n";

typedef struct { char* name; int32_t* scores; size_t score_count; } Player;
static const ZymField PLAYER_FIELDS[] = {
    {.name = "name", .kind = ZYM_FIELD_KIND_STRING, .offset = offsetof(Player, name)},
    {.name = "scores", .kind = ZYM_FIELD_KIND_ARRAY, .offset = offsetof(Player, scores),
     .element = ZYM_FIELD_KIND_INT32, .count_offset = offsetof(Player, score_count)},
};
static const ZymLayout PLAYER = {.size = sizeof(Player), .fields = PLAYER_FIELDS, .field_count = 2};

static Ledger ledger;
static int live_contexts;

static void finalize(ZymVM* vm, void* data) { live_contexts--; }
static ZymValue method(ZymVM* vm, ZymValue context) { return NUM(7); }

static ZymValue rest(ZymVM* vm, ZymValue* values, int count) {
    ZymValue list = zym_newList(vm);
    for (int i = 0; i < count; i++)
        if (!zym_listAppend(vm, list, values[i])) return ZYM_ERROR;
    return list;
}

/* Gives up unless the step worked, which only a refusal may prevent. */
#define STEP(worked)                   \
    if (!(worked)) {                   \
        CHECK(ledger.refused > 0);     \
        return false;                  \
    }

/* A failed run must say that memory was short. */
static bool ends_in(ZymVM* vm, ZymStatus status, ZymStatus expected) {
    if (status != expected) CHECK(status == RUNTIME_ERROR && failed_with(vm, ZYM_ERROR_KIND_MEMORY, "memory"));
    return status == expected;
}

static bool use_values(ZymVM* vm) {
    ZymValue map = zym_newMap(vm), point = zym_newStruct(vm, "Point"), context = zym_createNativeContext(vm, NULL, finalize);
    live_contexts += context != ZYM_ERROR;
    STEP(zym_isMap(map) && zym_isStruct(point) && context != ZYM_ERROR);
    ZymValue closure = zym_createNativeClosure(vm, "method()", method, context), overloads = zym_createDispatcher(vm);
    STEP(zym_addOverload(vm, overloads, closure) && zym_mapSet(vm, map, "method", overloads));
    STEP(zym_mapSet(vm, map, "point", point) && zym_structSet(vm, point, "x", zym_newString(vm, "text")));
    STEP(zym_isString(zym_valueToString(vm, map)) && zym_setGlobal(vm, "object", map) == OK);
    STEP(ends_in(vm, zym_interpret(vm, "assert(object.method() == 7 && object.point.x == \"text\", \"object\");"), OK));

    Player player = {"one", (int32_t[]){4, 5, 6}, 3}, copy;
    STEP(zym_readStruct(vm, zym_writeStruct(vm, &PLAYER, &player), &PLAYER, &copy));
    CHECK(same(copy.name, "one") && copy.score_count == 3 && copy.scores[2] == 6);
    zym_freeStruct(&PLAYER, &copy);
    return true;
}

/* Whether or not it works, old and new code must not be mixed. */
static bool reload(ZymVM* vm) {
    static const char EDIT[] = "struct Point { x; y }\nenum Mood { Sad, Wild }\nfunc deep(n) { return -1; }\n"
                               "func onReload() { total = [held(0)]; }";
    STEP(ends_in(vm, zym_call(vm, "hold", 0), OK));
    ZymChunk* chunk = zym_newChunk(vm);
    CHECK(zym_compile(vm, EDIT, chunk, NULL, NULL, (ZymCompilerConfig){true}) == OK);
    bool worked = ends_in(vm, zym_reload(vm, chunk), OK);
    zym_freeChunk(vm, chunk);
    CHECK(zym_isList(zym_getGlobal(vm, "total")) == worked && zym_isEnum(zym_newEnum(vm, "Mood", "Sad")) == worked);
    STEP(ends_in(vm, zym_call(vm, "held", 1, NUM(0)), OK));
    CHECK(is_num(zym_getCallResult(vm), worked ? -1 : 0));
    return worked;
}

static bool suspend(ZymVM* vm) {
    ZymValue first = NUM(1), task = zym_newTask(vm, zym_getGlobal(vm, "steps"), 1, &first);
    ZymHandle handle = zym_keep(vm, task);
    STEP(handle != 0);
    STEP(ends_in(vm, zym_resumeTask(vm, task, NONE), YIELD));
    CHECK(zym_listLength(zym_yieldedValue(vm)) == 1);
    STEP(ends_in(vm, zym_call(vm, "steps", 1, first), YIELD));
    STEP(ends_in(vm, zym_resumeTask(vm, task, NUM(2)), YIELD) && ends_in(vm, zym_resumeWith(vm, NUM(2)), YIELD));
    STEP(reload(vm));
    STEP(ends_in(vm, zym_resumeTask(vm, task, NUM(3)), OK));
    CHECK(is_num(zym_getCallResult(vm), 3));
    STEP(ends_in(vm, zym_resumeWith(vm, NUM(3)), OK));
    zym_release(vm, handle);
    return true;
}

static bool use(ZymVM* vm) {
    STEP(zym_defineNative(vm, "wait(out)", yield_native) == OK && zym_defineNative(vm, "through(f)", through_native) == OK);
    STEP(zym_defineNativeVariadic(vm, "rest(...)", rest) == OK);
    zym_setTimeslice(vm, 150);
    ZymStatus status = run(vm, SCRIPT);
    while (status == YIELD) status = zym_resume(vm);
    zym_setTimeslice(vm, 0);
    STEP(ends_in(vm, status, OK));
    CHECK(is_num(zym_getGlobal(vm, "total"), 64 + 52 + 322));
    return use_values(vm) && suspend(vm);
}

/* Returns whether any request was refused. */
static bool refuse(size_t from, size_t count) {
    ledger = (Ledger){.refuse_from = from, .refuse_to = count == SIZE_MAX ? count : from + count - 1};
    ZymVM* vm = new_vm_on(&ledger);
    if (vm && !use(vm)) {
        ledger.refuse_to = 0;
        zym_gcCycle(vm);
        CHECK(zym_interpret(vm, "") == OK && use(vm));
    }
    if (vm) end_vm(vm);
    CHECK(ledger.blocks == 0 && ledger.bytes == 0 && live_contexts == 0);
    return ledger.refused > 0;
}

int main(void) {
    /* One refusal is mostly mended by a collection. A second fails the retry. A lasting one tests the way out. */
    const size_t counts[] = {1, 2, SIZE_MAX};
    for (size_t i = 0; i < COUNT(counts); i++) {
        size_t from = 1;
        while (refuse(from, counts[i])) from++;
        CHECK(from > 50);
    }
}
