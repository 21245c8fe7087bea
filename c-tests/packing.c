/* zym_pack and zym_unpack. */
#include "saving.h"
#include <sys/stat.h>

#define TYPES "struct Hero { name; hp; mood }\nenum Mood { Calm, Wild }\n"

static void between_vms(void) {
    ZymVM *from = new_vm(), *to = new_vm();
    CHECK(run(from, TYPES) == OK && run(to, TYPES) == OK);
    Bytes bytes = packed(from, "var bag = [1], all = {z: bag, a: bag, hero: Hero(\"ann\", 0.1 + 0.2, Mood.Wild), text: \"a\\0b\"}\n"
                               "all.self = all; all");
    end_vm(from);
    CHECK(unpacks(to, bytes));
    CHECK(shows(to, "[keys(got), got.z == got.a, got.self == got, length(got.text)]", "[[z, a, hero, text, self], true, true, 3]"));
    CHECK(shows(to, "[got.hero.hp == 0.1 + 0.2, got.hero.mood == Mood.Wild, Hero{...got.hero}.name]", "[true, true, ann]"));
    CHECK(shows(to, "var first = got; push(got.z, 2); got.a", "[1, 2]"));
    CHECK(unpacks(to, bytes) && shows(to, "[got == first, got.a]", "[false, [1]]"));
    free(bytes.data), end_vm(to);
}

static void numbers_keep_every_bit(void) {
    ZymVM* vm = new_vm();
    const double numbers[] = {0, -0.0, 127, 128, -1, -1e-20, -0.5, -1 - 0x1p-52, 0x1p32 - 1, 0x1p32, -0x1p32, -0x1p32 - 1,
                              0x1p53 + 2, 0x1p-1074, -0x1p-1074, 1.0 / 0.0, -1.0 / 0.0, 0.0 / 0.0};
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) {
        Bytes bytes;
        CHECK(zym_pack(vm, NUM(numbers[i]), &bytes.data, &bytes.size));
        CHECK(zym_unpack(vm, bytes.data, bytes.size) == NUM(numbers[i]));
        free(bytes.data);
    }
    end_vm(vm);
}

static void every_kind_of_data(void) {
    ZymVM *from = new_vm(), *to = new_vm();
    CHECK(moves(from, "[null, true, false, \"\", range(1, 9, 2), JSON.null, {}, [], {7: 1, x: 2, \"1.5\": 3}]", to));
    CHECK(shows(to, "[got[4], got[5] == JSON.null, got[8], got[8][7]]", "[range(1, 9, 2), true, {\"7\": 1, \"x\": 2, \"1.5\": 3}, 1]"));

    CHECK(moves(from, "[freeze([1]), freeze({a: 1}), freeze({a: 2}), freeze(Table()), {a: 3}]", to));
    CHECK(shows(to, "map(got, isFrozen)", "[true, true, true, true, false]") && fails_with(to, "got[2].a = 0", "frozen"));

    CHECK(moves(from, "var key = [], t = Table(); t[key] = 1; t[true] = t; t[\"1\"] = 2; t[1] = 3; [t, key]", to));
    CHECK(shows(to, "var t = got[0]; [t[got[1]], t[true] == t, t[\"1\"], t[1]]", "[1, true, 2, 3]"));

    /* An entry stays if the packed value reaches its key, be it through another entry. */
    CHECK(moves(from, "var weak = WeakTable(), a = [1], b = [2], outside = () => 0\n"
                      "weak[b] = \"second\"; weak[outside] = outside; weak[a] = b; weak[5] = [5]; [weak, a]", to));
    CHECK(shows(to, "values(got[0])", "[second, [2], [5]]") && shows(to, "got[1] = null; GC.cycle(); size(got[0])", "1"));

    CHECK(moves(from, "var n = 4, nothing = null; ({list: [ref n], map: {gone: ref nothing, n: ref n}})", to));
    CHECK(shows(to, "got.list[0] = 5; got", "{\"list\": [5], \"map\": {\"n\": 4}}"));

    CHECK(moves(from, "var dice = Random.create(7), json = JSON.create({keepNulls: true}), words = RegEx.create(\"(?<w>\\\\w+)(!)?\")\n"
                      "dice.randi(); json.setData([json]); [Buffer.fromHex(\"00ff\"), dice, json, words, words.search(\"\xc3\xa9 ab\", 1)]", to));
    CHECK(shows(to, "[got[0].hex(), got[2].data()[0] == got[2], got[3].search(\"x!\").strings()]", "[00ff, true, [x!, x, !]]"));
    CHECK(shows(to, "[got[4].string(\"w\"), got[4].start(1), got[4].start(2), got[4].end()]", "[ab, 2, -1, 4]"));
    CHECK(shows(to, "got[2].parse(\"{\\\"a\\\": null}\"); got[2].data()", "{\"a\": JSON.null}"));
    CHECK(zym_eval(from, "dice.randi()") == zym_eval(to, "got[1].randi()"));
    end_vm(from), end_vm(to);
}

static void after_an_edit(void) {
    ZymVM *from = new_vm(), *edited = new_vm(), *lacking = new_vm();
    CHECK(run(from, TYPES) == OK && run(edited, "struct Hero { mood; level; name }\nenum Mood { Sad, Wild, Calm }") == OK);
    Bytes bytes = packed(from, "Hero(\"ann\", 3, Mood.Calm)");
    CHECK(unpacks(edited, bytes) && shows(edited, "got", "Hero { mood: Mood.Calm, level: null, name: ann }"));
    CHECK(run(lacking, "enum Mood { Calm }") == OK && !unpacks(lacking, bytes) && reported("Hero"));
    CHECK(last_kind(lacking) == ZYM_ERROR_KIND_RUNTIME);
    CHECK(run(lacking, "struct Hero { mood }\nenum Mood { Wild }") == OK && !unpacks(lacking, bytes) && reported("no variant Calm"));
    /* A type may go together with the only field that had its values. */
    CHECK(run(lacking, "struct Hero { name }") == OK && unpacks(lacking, bytes) && shows(lacking, "got", "Hero { name: ann }"));
    free(bytes.data), end_vm(from), end_vm(edited), end_vm(lacking);
}

static void classes_gain_fields(void) {
    ZymVM *from = new_vm(), *to = new_vm();
    CHECK(run(from, "class Pet { var name; var old = 1; var toys = [1] }") == OK);
    CHECK(run(to, "var runs = 0\nfunc fresh() { if (++runs > 2) error(\"no more\"); GC.cycle(); return [runs] }\n"
                  "class Pet { var age = 3; var toys = fresh(); var bag = fresh(); var name\n"
                  "func init() { runs = 100 }\nfunc greet() { return this.name } }") == OK);
    Bytes bytes = packed(from, "var a = Pet(); a.name = \"rex\"; [a, freeze(Pet()), a]");
    CHECK(unpacks(to, bytes) && shows(to, "[got[0].greet(), got[0].age, got[0].bag, got[1].bag, got[1].toys, runs]", "[rex, 3, [1], [2], [1], 2]"));
    CHECK(shows(to, "[got[0] is Pet, isFrozen(got[1])]", "[true, true]"));
    CHECK(!unpacks(to, bytes) && report.count == 1 && reported("no more"));
    free(bytes.data), end_vm(from), end_vm(to);
}

static void install(const char* folder, const char* fields) {
    char path[64], text[128];
    snprintf(path, sizeof path, "%s", folder), mkdir(path, 0700);
    snprintf(path, sizeof path, "%s/lib", folder), mkdir(path, 0700);
    snprintf(text, sizeof text, "struct Item { %s }\nclass Bag { var size = 2 }\nreturn {make: () => [Item{.name = \"axe\"}, Bag()], Bag}", fields);
    snprintf(path, sizeof path, "%s/lib/items.zym", folder), write_file(path, text);
    snprintf(path, sizeof path, "%s/other.zym", folder), write_file(path, "struct Item { wrong }\nreturn 1");
    snprintf(path, sizeof path, "%s/main.zym", folder);
    write_file(path, "import(\"other\")\nvar items = import(\"lib/items\")\nstruct Item { top }");
}

static void types_of_modules(void) {
    install("old", "name"), install("new", "weight; name");
    ZymVM *from = new_vm(), *to = new_vm(), *bare = new_vm();
    CHECK(zym_interpretFile(from, "old/main.zym") == OK && zym_interpretFile(to, "./new/../new/main.zym") == OK);
    Bytes bytes = packed(from, "[...items.make(), Item(1)]");
    CHECK(unpacks(to, bytes) && shows(to, "[got[0], got[1] is items.Bag, got[2]]", "[Item { weight: null, name: axe }, true, Item { top: 1 }]"));
    CHECK(run(bare, "struct Item { top }") == OK && !unpacks(bare, bytes) && reported("\"lib/items.zym\""));
    free(bytes.data), end_vm(from), end_vm(to), end_vm(bare);
}

static void types_of_the_selected_environment(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, "struct Spot { x }\nenum Shared { One }") == OK);
    Bytes bytes = packed(vm, "[Spot(1), Shared.One]");
    CHECK(zym_useEnvironment(vm, zym_newEnvironment(vm)) == NONE && run(vm, "struct Spot { y; x }") == OK);
    CHECK(unpacks(vm, bytes) && shows(vm, "got", "[Spot { y: null, x: 1 }, Shared.One]"));
    free(bytes.data), end_vm(vm);
}

static void refusals(void) {
    ZymVM* vm = new_vm();
    CHECK(cannot_pack(vm, "({party: [1, 2, {onHit: () => 1}]})", "party[2].onHit: cannot pack a function"));
    CHECK(cannot_pack(vm, "[{a: 1}, {a: Fiber.new(() => 1)}]", "[1].a: cannot pack a fiber"));
    CHECK(cannot_pack(vm, "struct S { f }\nvar t = Table(); t[3] = S({\"a b\": length}); t", "[3].f[\"a b\"]: cannot pack a function"));
    CHECK(cannot_pack(vm, "var w = WeakTable(); w[\"k\"] = [length]; ({w})", "w[\"k\"][0]: cannot"));
    CHECK(cannot_pack(vm, "func f() { struct Local { x }; return Local(1) }\n({a: f()})", "a: cannot pack a value of Local"));
    CHECK(cannot_pack(vm, "var l = [1], r = [ref l[0]]; pop(l); ({r})", "r[0]: "));
    Bytes bytes = {0};
    CHECK(!zym_pack(vm, ZYM_ERROR, &bytes.data, &bytes.size) && !zym_pack(vm, NONE, NULL, NULL) && !zym_pack(NULL, NONE, &bytes.data, &bytes.size));
    CHECK(zym_unpack(vm, NULL, 9) == ZYM_ERROR && zym_unpack(NULL, "", 0) == ZYM_ERROR);

    bytes = packed(vm, "[1, \"two\"]");
    for (size_t i = 0; i < bytes.size; i++) {
        CHECK(!unpacks(vm, (Bytes){bytes.data, i}) && report.count == 1 && last_kind(vm) == ZYM_ERROR_KIND_BYTECODE);
        bytes.data[i] ^= 4;
        CHECK(!unpacks(vm, bytes) && report.type == COMPILE_ERROR);
        bytes.data[i] ^= 4;
    }
    CHECK(unpacks(vm, bytes) && shows(vm, "got", "[1, two]"));
    free(bytes.data), end_vm(vm);
}

static void the_memory_limit(void) {
    ZymVM *from = new_vm(), *to = new_vm();
    Bytes large = packed(from, "[...range(40000)]"), small = packed(from, "[...range(20000)]");
    zym_setMemoryLimit(to, 250000);
    CHECK(!unpacks(to, large) && last_kind(to) == ZYM_ERROR_KIND_MEMORY && reported("250000"));
    CHECK(unpacks(to, small) && unpacks(to, small) && shows(to, "got[19999]", "19999"));
    free(large.data), free(small.data), end_vm(from), end_vm(to);
}

int main(void) {
    between_vms();
    numbers_keep_every_bit();
    every_kind_of_data();
    after_an_edit();
    classes_gain_fields();
    types_of_modules();
    types_of_the_selected_environment();
    refusals();
    the_memory_limit();
}
