/* Scripts' classes, methods and error values as a host reaches them, and loops over a host's type. */
#include "hosting.h"

static bool method_gives(ZymVM* vm, ZymValue receiver, const char* name, ZymValue argument, const char* shown) {
    return zym_callMethod(vm, receiver, name, 1, &argument) == OK && is_str(zym_valueToString(vm, zym_getCallResult(vm)), shown);
}

static void classes(void) {
    ZymVM* vm = with_natives(new_vm());
    CHECK(run(vm, "class Actor { var hp = 10; func hit(n) { return this.hp -= n } static func named(n) { return `${n}!` } }\n"
                  "class Boss : Actor { func init(hp = 50) { this.hp = hp } func rest(n) { return wait(n) } }") == OK);
    ZymValue actor = zym_getGlobal(vm, "Actor"), kind = zym_getGlobal(vm, "Boss"), boss = zym_call(vm, kind, NULL, 0);
    CHECK(zym_keep(vm, boss) && zym_isClass(kind) && !zym_isClass(boss) && same(zym_className(kind), "Boss"));
    CHECK(zym_classOf(boss) == kind && zym_classOf(NUM(1)) == ZYM_ERROR && zym_className(boss) == NULL);
    CHECK(zym_isInstanceOf(boss, actor) && !zym_isInstanceOf(actor, actor) && !zym_isInstanceOf(boss, boss));
    CHECK(method_gives(vm, boss, "hit", NUM(8), "42") && is_num(zym_structGet(vm, boss, "hp"), 42));
    CHECK(method_gives(vm, actor, "named", NUM(1), "1!") && method_gives(vm, eval(vm, "[1, 2]"), "contains", NUM(2), "true"));
    CHECK(zym_callMethod(vm, boss, "rest", 1, &actor) == YIELD && zym_resume(vm) == OK);
    CHECK(zym_callMethod(vm, boss, "hitt", 0, NULL) == RUNTIME_ERROR && reported("hitt"));
    CHECK(zym_callMethod(vm, ZYM_ERROR, "hit", 0, NULL) == RUNTIME_ERROR && zym_callMethod(vm, boss, NULL, 0, NULL) == RUNTIME_ERROR);
    end_vm(vm);
}

static ZymValue raise_native(ZymVM* vm, ZymValue value) { return zym_raise(vm, value); }

static ZymValue error_of(ZymVM* vm, ZymValue function) {
    return zym_call(vm, function, NULL, 0) == ZYM_ERROR ? zym_errorValue(vm) : NONE;
}

static void error_values(void) {
    ZymVM* vm = with_natives(new_vm());
    zym_defineNative(vm, "raise(value)", raise_native);
    zym_defineNative(vm, "errorOf(f)", error_of);
    CHECK(zym_isNull(zym_errorValue(vm)) && run(vm, "error({code: 7})") == RUNTIME_ERROR);
    zym_gcCycle(vm);
    CHECK(is_num(zym_mapGet(vm, zym_errorValue(vm), "code"), 7));
    CHECK(run(vm, "1 + null") == RUNTIME_ERROR && is_str(zym_errorValue(vm), last_error(vm)->message));
    CHECK(holds(vm, "var e = [1]; pcall(raise, e).error == e && pcall(through, () => error(e)).error == e"));
    CHECK(holds(vm, "pcall(errorOf, () => error(e)).value == e"));
    end_vm(vm);
}

static ZymValue held(ZymVM* vm, ZymValue instance) { return zym_getHeldValue(instance, 0); }

static void iterating(void) {
    static const ZymTypeSpec bag_spec = {.struct_size = sizeof bag_spec, .name = "Bag", .iterate = held};
    static const ZymTypeSpec rock_spec = {.struct_size = sizeof rock_spec, .name = "Rock"};
    ZymVM* vm = new_vm();
    ZymValue bag = zym_newUserdata(vm, zym_defineType(vm, &bag_spec), 1);
    zym_defineGlobal(vm, "bag", bag);
    zym_defineGlobal(vm, "rock", zym_newUserdata(vm, zym_defineType(vm, &rock_spec), 1));
    CHECK(run(vm, "func all(it) { var seen = []; for (var x in it) push(seen, x); return seen }") == OK);
    const char* const contents[] = {"[1, 2]", "\"12\"", "range(1, 3)", "Fiber.new(() => { Fiber.yield(1); Fiber.yield(2) })"};
    for (size_t i = 0; i < COUNT(contents); i++)
        CHECK(zym_setHeldValue(vm, bag, 0, eval(vm, contents[i])) && shows(vm, "all(bag)", "[1, 2]"));
    CHECK(zym_setHeldValue(vm, bag, 0, bag) && fails_with(vm, "all(bag)", "iterat") && fails_with(vm, "all(rock)", "Rock"));
    end_vm(vm);
}

int main(void) {
    classes();
    error_values();
    iterating();
}
