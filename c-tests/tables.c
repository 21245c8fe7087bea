/* Tables, ranges, freezing, and walks over maps and tables. */
#include "check.h"

#include <math.h>

static char seen[64];
static size_t used;

static bool whole_key(ZymVM* vm, const char* key, size_t length, ZymValue value, void* data) {
    CHECK(used + length < sizeof seen && key[length] == 0);
    memcpy(seen + used, key, length);
    used += length;
    seen[used++] = '|';
    return true;
}

static void keys_arrive_whole(void) {
    ZymVM* vm = new_vm();
    CHECK(zym_mapForEachN(vm, zym_eval(vm, "({\"id\\0a\": 1, \"id\\0b\": 2, id: 3, 70: 4})"), whole_key, NULL));
    CHECK(used == 16 && memcmp(seen, "id\0a|id\0b|id|70|", 16) == 0);
    CHECK(!zym_mapForEachN(vm, NUM(1), whole_key, NULL) && !zym_mapForEachN(vm, zym_newMap(vm), NULL, NULL));
    end_vm(vm);
}

static bool refusing;

static void* allocate(void* data, void* block, size_t old_size, size_t new_size) {
    if (new_size == 0) return free(block), NULL;
    return refusing ? NULL : realloc(block, new_size);
}

static bool count_key(ZymVM* vm, const char* key, ZymValue value, void* count) { return ++*(int*)count; }
static bool count_whole(ZymVM* vm, const char* key, size_t length, ZymValue value, void* count) { return ++*(int*)count; }

static void a_walk_reports_refused_memory(void) {
    ZymVM* vm = zym_newVMWith(&(ZymConfig){.struct_size = sizeof(ZymConfig), .allocator = allocate});
    zym_setErrorCallback(vm, record, NULL);
    CHECK(run(vm, "var m = {}; for (var i = 0; i < 3000; i++) m[i + 10] = i") == OK);
    ZymValue map = zym_getGlobal(vm, "m");
    int count = 0;
    refusing = true;
    zym_mapForEach(vm, map, count_key, &count);
    CHECK(count < 3000 && reported("memory"));
    forget();
    CHECK(!zym_mapForEachN(vm, map, count_whole, &count) && reported("memory"));
    refusing = false;
    count = 0;
    CHECK(zym_mapForEachN(vm, map, count_whole, &count) && count == 3000);
    end_vm(vm);
}

/* Empties the table and collects before it looks at what it was shown. */
static bool clear_and_check(ZymVM* vm, ZymValue key, ZymValue value, void* count) {
    CHECK(zym_interpret(vm, "clear(t); GC.cycle()") == OK);
    CHECK(is_num(zym_listGet(vm, key, 0), 1) && is_str(value, "one"));
    return ++*(int*)count;
}

static bool add_keys(ZymVM* vm, ZymValue key, ZymValue value, void* sum) { return *(double*)sum += zym_asNumber(key); }

static void tables(void) {
    ZymVM* vm = new_vm();
    ZymValue table = zym_newTable(vm);
    CHECK(zym_defineGlobal(vm, "t", table) == OK && zym_isTable(table) && !zym_isMap(table) && same(zym_typeName(table), "table"));
    CHECK(zym_tableSet(vm, table, NUM(-0.0), NUM(1)) && zym_tableSet(vm, table, NUM(0), NUM(2)));
    CHECK(zym_tableSet(vm, table, zym_newString(vm, "0"), NUM(3)) && zym_tableSet(vm, table, table, NUM(4)));
    CHECK(shows(vm, "t", "Table{-0: 2, 0: 3, ...: 4}") && zym_tableSize(table) == 3 && zym_tableSize(NUM(1)) == -1);
    CHECK(is_num(zym_tableGet(vm, table, table), 4) && zym_tableGet(vm, table, NUM(9)) == ZYM_ERROR);
    CHECK(!zym_tableSet(vm, table, zym_newNull(), NUM(1)) && !zym_tableSet(vm, table, NUM(NAN), NUM(1)));
    CHECK(!zym_tableSet(vm, table, ZYM_ERROR, NUM(1)) && !zym_tableSet(vm, table, NUM(1), ZYM_ERROR));
    CHECK(zym_tableDelete(vm, table, table) && !zym_tableDelete(vm, table, table) && zym_mapSize(table) == -1);

    double sum = 0;
    CHECK(zym_tableForEach(vm, zym_eval(vm, "Table([[1, 1], [20, 1], [300, 1]])"), add_keys, &sum) && sum == 321);
    int count = 0;
    CHECK(run(vm, "t = Table([[[1], \"o\" + str(\"ne\")], [2, 2]])") == OK);
    CHECK(zym_tableForEach(vm, zym_getGlobal(vm, "t"), clear_and_check, &count) && count == 1);

    ZymValue weak = zym_newWeakTable(vm);
    CHECK(zym_defineGlobal(vm, "weak", weak) == OK && zym_tableSet(vm, weak, zym_newList(vm), NUM(1)));
    CHECK(zym_tableSet(vm, weak, zym_getGlobal(vm, "t"), NUM(2)) && run(vm, "GC.cycle()") == OK);
    CHECK(shows(vm, "values(weak)", "[2]"));
    end_vm(vm);
}

static void ranges(void) {
    ZymVM* vm = new_vm();
    ZymValue range = zym_newRange(vm, 5, 0, -2);
    double start, step;
    CHECK(zym_defineGlobal(vm, "r", range) == OK && zym_isRange(range) && same(zym_typeName(range), "range"));
    CHECK(zym_toRange(range, &start, NULL, &step) && start == 5 && step == -2 && zym_rangeLength(range) == 3);
    CHECK(shows(vm, "[...r]", "[5, 3, 1]") && !zym_toRange(NUM(1), NULL, NULL, NULL) && zym_rangeLength(NUM(1)) == -1);
    CHECK(zym_newRange(vm, 0, 1, 0) == ZYM_ERROR && zym_newRange(vm, INFINITY, 1, 1) == ZYM_ERROR);
    end_vm(vm);
}

static void the_host_cannot_change_what_is_frozen(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "struct P { x }\nvar l = [1], m = {a: 1}, p = P(1), t = Table([[1, 1]])") == OK);
    ZymValue l = zym_getGlobal(vm, "l"), m = zym_getGlobal(vm, "m"), p = zym_getGlobal(vm, "p"), t = zym_getGlobal(vm, "t");
    CHECK(!zym_isFrozen(vm, l) && zym_freeze(vm, l) && zym_freeze(vm, m) && zym_freeze(vm, p) && zym_freeze(vm, t));
    CHECK(zym_isFrozen(vm, l) && zym_freeze(vm, NUM(1)) && zym_isFrozen(vm, NUM(1)) && !zym_freeze(vm, ZYM_ERROR));
    CHECK(!zym_listSet(vm, l, 0, NUM(2)) && !zym_listAppend(vm, l, NUM(2)) && !zym_listInsert(vm, l, 0, NUM(2)));
    CHECK(!zym_listRemove(vm, l, 0) && !zym_mapSet(vm, m, "a", NUM(2)) && !zym_mapDelete(vm, m, "a"));
    CHECK(!zym_structSet(vm, p, "x", NUM(2)) && !zym_tableSet(vm, t, NUM(1), NUM(2)) && !zym_tableDelete(vm, t, NUM(1)));
    CHECK(shows(vm, "[l, m, p, t]", "[[1], {\"a\": 1}, P { x: 1 }, Table{1: 1}]") && fails_with(vm, "l[0] = 2", "frozen"));
    end_vm(vm);
}

static ZymValue own_range(ZymVM* vm) { return NUM(42); }

static void newer_natives_give_way(void) {
    ZymVM* vm = new_vm();
    CHECK(same(zym_typeName(zym_eval(vm, "min")), "native_function"));
    CHECK(zym_defineNative(vm, "range()", own_range) == OK && zym_defineNative(vm, "min()", own_range) == OK);
    CHECK(shows(vm, "[range(), range, min(), min(2, 1)]", "[42, <native range/0>, 42, 1]"));
    CHECK(fails_with(vm, "range(3)", "argument") && fails_with(vm, "min([1])", "argument"));
    end_vm(vm);
}

int main(void) {
    keys_arrive_whole();
    a_walk_reports_refused_memory();
    tables();
    ranges();
    the_host_cannot_change_what_is_frozen();
    newer_natives_give_way();
}
