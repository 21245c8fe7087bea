/* C structs, read and written by layout. */
#include "hosting.h"

#include <math.h>

#define FIELD(type, member, of, ...) \
    {.name = #member, .kind = ZYM_FIELD_KIND_##of, .offset = offsetof(type, member), __VA_ARGS__}
#define ARRAY(type, member, of, count, ...) \
    FIELD(type, member, ARRAY, .element = ZYM_FIELD_KIND_##of, .count_offset = offsetof(type, count), __VA_ARGS__)
#define LAYOUT(type, table) {sizeof(ZymLayout), sizeof(type), table, COUNT(table)}

typedef struct { char* name; int32_t hp; float speed; void* own; } Enemy;
typedef struct { uint8_t* cells; size_t count; } Row;
typedef struct {
    char tag[4];
    bool dark;
    double origin[2];
    Enemy boss, helper, *enemies;
    char **notes, *music;
    Row* rows;
    size_t enemy_count, note_count, row_count;
} Level;
typedef struct Node { struct Node* children; size_t count; } Node;

static const ZymField ENEMY_FIELDS[] = {
    FIELD(Enemy, name, STRING, ), FIELD(Enemy, hp, INT32, ), FIELD(Enemy, speed, FLOAT, .optional = true, .fallback = 1.5),
};
static const ZymLayout ENEMY = LAYOUT(Enemy, ENEMY_FIELDS);
static const ZymField ROW_FIELDS[] = {ARRAY(Row, cells, UINT8, count, )};
static const ZymLayout ROW = LAYOUT(Row, ROW_FIELDS);
static const ZymField LEVEL_FIELDS[] = {
    FIELD(Level, tag, STRING, .length = 4, .optional = true),
    FIELD(Level, dark, BOOL, .optional = true, .fallback = 1),
    FIELD(Level, origin, ARRAY, .element = ZYM_FIELD_KIND_DOUBLE, .length = 2, .optional = true),
    FIELD(Level, boss, STRUCT, .layout = &ENEMY),
    ARRAY(Level, enemies, STRUCT, enemy_count, .layout = &ENEMY, .optional = true),
    ARRAY(Level, notes, STRING, note_count, .optional = true),
    ARRAY(Level, rows, ARRAY, row_count, .layout = &ROW, .optional = true),
    FIELD(Level, music, STRING, .optional = true),
};
static const ZymLayout LEVEL = LAYOUT(Level, LEVEL_FIELDS);
static const ZymLayout NODE;
static const ZymField NODE_FIELDS[] = {ARRAY(Node, children, STRUCT, count, .layout = &NODE)};
static const ZymLayout NODE = LAYOUT(Node, NODE_FIELDS);

static bool says(ZymVM* vm, const char* message) { return report.count == 1 && same(last_error(vm)->message, message); }

static ZymVM* host(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "struct Foe { name; hp } var boss = Foe(\"king\", 90); var two = 2;") == OK);
    return vm;
}

static void reading_and_writing(void) {
    ZymVM* vm = host();
    Level level = {.boss.own = &level, .helper.hp = 77, .music = "not freed"};
    CHECK(zym_readStruct(vm, eval(vm, "return {tag: \"abc\", origin: [0.5, ref two], boss: boss, unknown: 1, notes: [\"\", \"n\"],\n"
                                      "    enemies: [{name: \"rat\", hp: -3, speed: 4}, boss], rows: [[1, 2], [], [255]]};"),
                         &LEVEL, &level));
    end_vm(vm);
    CHECK(same(level.tag, "abc") && level.dark && level.origin[0] == 0.5 && level.origin[1] == 2 && !level.music);
    CHECK(same(level.boss.name, "king") && level.boss.speed == 1.5f && level.boss.own == &level && level.helper.hp == 77);
    CHECK(level.enemy_count == 2 && level.enemies[0].hp == -3 && level.enemies[0].speed == 4 && !level.enemies[1].own);
    CHECK(level.note_count == 2 && same(level.notes[1], "n") && level.row_count == 3 && level.rows[2].cells[0] == 255);

    vm = host();
    zym_setMemoryLimit(vm, 1);
    zym_setGlobal(vm, "level", zym_writeStruct(vm, &LEVEL, &level));
    zym_setMemoryLimit(vm, 0);
    for (int twice = 0; twice < 2; twice++) zym_freeStruct(&LEVEL, &level);
    CHECK(!level.enemies && !level.enemy_count && !level.boss.name && level.boss.hp == 90);
    CHECK(holds(vm, "join(keys(level), \" \") == \"tag dark origin boss enemies notes rows\" && level.tag == \"abc\" &&\n"
                    "level.enemies[0].name == \"rat\" && level.boss.speed == 1.5 && str(level.rows) == \"[[1, 2], [], [255]]\""));
    CHECK(zym_writeStruct(vm, &LEVEL, &level) == ZYM_ERROR && says(vm, "boss.name: expected a string, found NULL"));
    forget();
    CHECK(zym_writeStruct(vm, &ROW, &(Row){NULL, 2}) == ZYM_ERROR && says(vm, "cells: expected an array of 2, found NULL"));
    end_vm(vm);
}

static void mismatches(void) {
    static const char* const CASES[][2] = {
        {"5", "expected a map or a struct, found a number"},
        {"{}", "boss: expected a map or a struct, found null"},
        {"{boss: boss, enemies: [boss, boss, Foe(\"x\", \"y\")]}", "enemies[2].hp: expected a number, found a string"},
        {"{boss: {hp: 1}}", "boss.name: expected a string, found null"},
        {"{boss: Foe(\"a\" + fromCodePoint(0), 1)}", "boss.name: expected a string without NUL, found one at byte 1"},
        {"{boss: {name: \"a\", hp: 1, speed: 1e39}}", "boss.speed: expected a number that fits a float, found 1e39"},
        {"{dark: 1}", "dark: expected a boolean, found a number"},
        {"{tag: \"abcd\"}", "tag: expected at most 3 bytes, found 4"},
        {"{origin: [1]}", "origin: expected a list of length 2, found 1"},
        {"{boss: boss, notes: {}}", "notes: expected a list, found a map"},
        {"{boss: boss, notes: [\"a\"], rows: [[], [1, 256]]}", "rows[1][1]: expected an integer in the range 0 to 255, found 256"},
    };
    ZymVM* vm = host();
    Level level, before;
    memset(&level, 0x5A, sizeof level), memset(&before, 0x5A, sizeof before);
    for (size_t i = 0; i < COUNT(CASES); i++) {
        char source[256];
        snprintf(source, sizeof source, "return %s;", CASES[i][0]);
        CHECK(!zym_readStruct(vm, eval(vm, source), &LEVEL, &level) && says(vm, CASES[i][1]));
        CHECK(memcmp(&level, &before, sizeof level) == 0);
    }
    forget();
    CHECK(!zym_readStruct(vm, ZYM_ERROR, &LEVEL, &level) && !zym_readStruct(vm, zym_newMap(vm), &LEVEL, NULL));
    CHECK(zym_writeStruct(vm, &LEVEL, NULL) == ZYM_ERROR && report.count == 0);
    zym_freeStruct(&LEVEL, NULL), zym_freeStruct(NULL, &level);
    end_vm(vm);
}

/* Reads one number into a member at an odd address, and writes it back. */
static bool round_trips(ZymVM* vm, ZymFieldKind kind, double number) {
    char packed[9];
    ZymLayout layout = {.size = sizeof packed, .fields = &(ZymField){.name = "n", .kind = kind, .offset = 1}, .field_count = 1};
    ZymValue map = zym_newMap(vm);
    zym_mapSet(vm, map, "n", NUM(number));
    if (!zym_readStruct(vm, map, &layout, packed)) return false;
    CHECK(zym_mapGet(vm, zym_writeStruct(vm, &layout, packed), "n") == NUM(number));
    return true;
}

static void ranges(void) {
    static const struct { ZymFieldKind kind; double below, least, most, above; } RANGES[] = {
        {ZYM_FIELD_KIND_INT8, -129, -128, 127, 128},
        {ZYM_FIELD_KIND_INT16, -32769, -32768, 32767, 32768},
        {ZYM_FIELD_KIND_INT32, -0x1p31 - 1, -0x1p31, 0x1p31 - 1, 0x1p31},
        {ZYM_FIELD_KIND_INT64, -0x1p63 - 2048, -0x1p63, 0x1p63 - 1024, 0x1p63},
        {ZYM_FIELD_KIND_UINT8, -1, 0, 255, 256},
        {ZYM_FIELD_KIND_UINT16, -1, 0, 65535, 65536},
        {ZYM_FIELD_KIND_UINT32, -1, 0, 0x1p32 - 1, 0x1p32},
        {ZYM_FIELD_KIND_UINT64, -1, 0, 0x1p64 - 2048, 0x1p64},
    };
    ZymVM* vm = host();
    for (size_t i = 0; i < COUNT(RANGES); i++) {
        const double refused[] = {RANGES[i].below, RANGES[i].above, 0.5, 1e300, INFINITY, NAN};
        CHECK(round_trips(vm, RANGES[i].kind, RANGES[i].least) && round_trips(vm, RANGES[i].kind, RANGES[i].most));
        for (size_t j = 0; j < COUNT(refused); j++) CHECK(!round_trips(vm, RANGES[i].kind, refused[j]));
    }
    CHECK(round_trips(vm, ZYM_FIELD_KIND_FLOAT, -INFINITY) && round_trips(vm, ZYM_FIELD_KIND_DOUBLE, NAN));

    ZymField field = {.name = "n", .kind = ZYM_FIELD_KIND_UINT64};
    ZymLayout layout = {.size = 8, .fields = &field, .field_count = 1};
    forget();
    CHECK(zym_writeStruct(vm, &layout, &(uint64_t){UINT64_MAX}) == ZYM_ERROR);
    CHECK(says(vm, "n: a number cannot hold 18446744073709551615 exactly"));
    field.kind = ZYM_FIELD_KIND_DOUBLE;
    CHECK(zym_isNumber(zym_mapGet(vm, zym_writeStruct(vm, &layout, &(uint64_t){UINT64_MAX}), "n")));
    end_vm(vm);
}

static void hostile_data(void) {
    ZymVM* vm = host();
    Node node;
    CHECK(holds(vm, "func tower(n, wide) { var t = {children: []}; while (n-- > 0) t = {children: wide ? [t, t] : [t]}; return t; } true"));
    CHECK(zym_readStruct(vm, eval(vm, "tower(99, false)"), &NODE, &node) && zym_isMap(zym_writeStruct(vm, &NODE, &node)));
    zym_freeStruct(&NODE, &node);
    CHECK(!zym_readStruct(vm, eval(vm, "tower(100, false)"), &NODE, &node) && reported("200 levels"));
    CHECK(!zym_readStruct(vm, eval(vm, "var ring = {}; ring.children = [ring]; ring"), &NODE, &node) && reported("levels"));
    node = (Node){&node, 1};
    CHECK(zym_writeStruct(vm, &NODE, &node) == ZYM_ERROR && failed_with(vm, ZYM_ERROR_KIND_RUNTIME, "levels"));
    zym_setMemoryLimit(vm, 64 * KIB);
    CHECK(!zym_readStruct(vm, eval(vm, "tower(80, true)"), &NODE, &node) && reported("memory"));
    end_vm(vm);
}

static void bad_layouts(void) {
    ZymLayout layout = {.size = 16, .field_count = 2};
    const struct { ZymField field; const char* word; } CASES[] = {
        {{.kind = ZYM_FIELD_KIND_BOOL}, "no name"},
        {{.name = "a"}, "unknown"},
        {{.name = "a", .kind = ZYM_FIELD_KIND_ARRAY, .element = (ZymFieldKind)99}, "unknown"},
        {{.name = "a", .kind = ZYM_FIELD_KIND_DOUBLE, .offset = 9}, "fit"},
        {{.name = "a", .kind = ZYM_FIELD_KIND_DOUBLE, .offset = SIZE_MAX}, "fit"},
        {{.name = "a", .kind = ZYM_FIELD_KIND_STRING, .length = 17}, "fit"},
        {{.name = "a", .kind = ZYM_FIELD_KIND_BOOL, .length = 2}, "length"},
        {{.name = "a", .kind = ZYM_FIELD_KIND_STRING, .offset = 16 - sizeof(char*)}, "overlaps"},
        {{.name = "a", .kind = ZYM_FIELD_KIND_ARRAY, .element = ZYM_FIELD_KIND_BOOL}, "overlaps"},
        {{.name = "a", .kind = ZYM_FIELD_KIND_STRUCT}, "missing"},
        {{.name = "a", .kind = ZYM_FIELD_KIND_ARRAY, .element = ZYM_FIELD_KIND_ARRAY, .layout = &ENEMY}, "one field"},
    };
    ZymVM* vm = host();
    char out[16] = {0};
    CHECK(!zym_readStruct(vm, zym_newMap(vm), NULL, out) && !zym_readStruct(vm, zym_newMap(vm), &layout, out));
    for (size_t i = 0; i < COUNT(CASES); i++) {
        layout.fields = (ZymField[]){CASES[i].field, {.name = "last", .kind = ZYM_FIELD_KIND_BOOL, .offset = 15}};
        CHECK(!zym_readStruct(vm, zym_newMap(vm), &layout, out) && failed_with(vm, ZYM_ERROR_KIND_RUNTIME, CASES[i].word));
        CHECK(zym_writeStruct(vm, &layout, out) == ZYM_ERROR);
        zym_freeStruct(&layout, out);
    }
    layout.fields = &(ZymField){.name = "a", .kind = ZYM_FIELD_KIND_STRUCT, .layout = &layout}, layout.field_count = 1;
    CHECK(zym_writeStruct(vm, &layout, out) == ZYM_ERROR && failed_with(vm, ZYM_ERROR_KIND_RUNTIME, "itself"));

    /* A table from a later header has longer entries. */
    struct { ZymField field; size_t later; } longer[2] = {
        {.field = {sizeof *longer, "a", ZYM_FIELD_KIND_INT8, .offset = 0}},
        {.field = {sizeof *longer, "b", ZYM_FIELD_KIND_INT8, .offset = 1}},
    };
    layout.fields = &longer[0].field, layout.field_count = 2;
    CHECK(zym_readStruct(vm, eval(vm, "return {a: 1, b: 2};"), &layout, out) && out[0] == 1 && out[1] == 2);
    end_vm(vm);
}

static ZymValue heal(ZymVM* vm, ZymValue value) {
    Enemy enemy;
    if (!zym_readStruct(vm, value, &ENEMY, &enemy)) return ZYM_ERROR;
    enemy.hp += 1;
    ZymValue healed = zym_writeStruct(vm, &ENEMY, &enemy);
    zym_freeStruct(&ENEMY, &enemy);
    return healed;
}

static void in_natives(void) {
    ZymVM* vm = host();
    zym_defineNative(vm, "heal(enemy)", heal);
    CHECK(holds(vm, "for (var i = 0; i < 500; i++) boss = heal(boss); boss.hp == 590"));
    CHECK(holds(vm, "pcall(heal, {name: 1}).error == \"name: expected a string, found a number\"") && report.count == 0);
    CHECK(eval(vm, "\nheal(1)") == ZYM_ERROR && report.count == 1 && report.line == 2);
    end_vm(vm);
}

int main(void) {
    reading_and_writing();
    mismatches();
    ranges();
    hostile_data();
    bad_layouts();
    in_natives();
}
