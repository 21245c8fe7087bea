// What bindings to other languages use: their own data, watched containers, calls that need a result, declarations.
#include "check.h"

static const ZymType *watcher_type;

// Counts its calls, and refuses a list of more than three.
static ZymValue changed(ZymVM *vm, ZymValue watcher, ZymValue *argv, int argc) {
    ++*(int *)zym_toUserdata(watcher, watcher_type);
    if (argc == 1 && zym_listLength(argv[0]) <= 3) return zym_newNull();
    zym_runtimeError(vm, "too long");
    return ZYM_ERROR;
}

static void watching(void) {
    ZymVM *vm = new_vm();
    watcher_type = zym_defineType(vm, &(ZymTypeSpec){.struct_size = sizeof(ZymTypeSpec), .name = "Watcher", .call = changed});
    CHECK(zym_interpret(vm, "var l = [2, 1], m = {a: 1}, t = Table()") == OK);
    ZymValue watcher = zym_newUserdata(vm, watcher_type, sizeof(int)), list = zym_getGlobal(vm, "l");
    const ZymType *type = NULL;
    int *calls = zym_anyUserdata(watcher, &type);
    CHECK(type == watcher_type && !zym_anyUserdata(list, NULL));
    CHECK(zym_watch(vm, list, watcher) && zym_watch(vm, zym_getGlobal(vm, "m"), watcher) && zym_watch(vm, zym_getGlobal(vm, "t"), watcher));
    CHECK(!zym_watch(vm, NUM(1), watcher) && !zym_watch(vm, list, list) && !zym_isFrozen(vm, list));

    // Each runs often, so that a cache or a fast path which skipped the watcher would show.
    const char *const changes[] = {
        "l[0] = i", "l[1] += 1", "push(l, i); pop(l)", "l.insert(0, 1); l.shift()", "sort(l)", "l.sort((a, b) => b - a)",
        "reverse(l)", "var r = ref l[0]; r = i", "m.a = i", "m.a++", "m[str(i)] = 1", "m[i] = null",
        "var r = ref m.a; r = 1", "merge(m, {b: 1})", "clear(m); m.a = 1", "t[i] = 1", "clear(t)"};
    for (size_t i = 0; i < sizeof changes / sizeof *changes; i++) {
        char source[200];
        snprintf(source, sizeof source, "for (var i = 0; i < 20; i++) { %s }\nGC.cycle()", changes[i]);
        *calls = 0;
        CHECK(zym_interpret(vm, source) == OK && *calls >= 20);
    }
    *calls = 0;
    CHECK(zym_interpret(vm, "var c = clone l; push(c, l[0] + m.a); pcall(remove, l, 9); join(l, \"\")") == OK && *calls == 0);
    CHECK(!zym_listSet(vm, list, 9, NUM(1)) && zym_listAppend(vm, list, NUM(1)) && *calls == 1 && !zym_listAppend(vm, list, NUM(1)));
    CHECK(zym_interpret(vm, "assert(pcall(() => { l[0] = 1 }).error == \"too long\", \"not refused\")") == OK);
    CHECK(zym_watch(vm, list, zym_newNull()) && zym_listAppend(vm, list, NUM(1)) && *calls == 3);
    CHECK(zym_interpret(vm, "freeze(m); assert(!pcall(clear, m).ok, \"not frozen\")") == OK && !zym_watch(vm, zym_getGlobal(vm, "m"), watcher));
    zym_freeVM(vm);
}

static ZymValue wait(ZymVM *vm) { return zym_yield(vm, zym_newNull()); }
static ZymValue seven(ZymVM *vm, ZymValue context) { return NUM(7); }

static void finishing(void) {
    ZymVM *vm = new_vm();
    zym_setBindingData(vm, &vm);
    CHECK(zym_getBindingData(vm) == &vm && zym_getUserData(vm) != &vm && zym_finish(vm) == RUNTIME_ERROR);
    zym_defineNative(vm, "wait()", wait);
    ZymValue closure = zym_createNativeClosure(vm, "seven()", seven, zym_createNativeContext(vm, NULL, NULL));
    CHECK(zym_defineNativeClosure(vm, closure) && zym_setNativeCost(vm, "seven", 1, 0) && !zym_defineNativeClosure(vm, NUM(1)));
    CHECK(zym_interpret(vm, "func slow() { for (var i = 0; i < 99; i++) {}\nreturn seven() }\nfunc stuck() { pcall(wait) }") == OK);
    zym_setTimeslice(vm, 10);
    CHECK(zym_call(vm, "slow", 0) == ZYM_STATUS_YIELD && zym_finish(vm) == OK && is_num(zym_getCallResult(vm), 7));
    CHECK(zym_call(vm, "stuck", 0) == ZYM_STATUS_YIELD && zym_finish(vm) == RUNTIME_ERROR);
    zym_freeVM(vm);
}

// Gives what was stored last, after a call that is deep enough to move the stack.
static ZymValue get_stored(ZymVM *vm, ZymValue self, ZymValue key) {
    return zym_call(vm, "deep", 1, NUM(300)) == OK ? zym_getHeldValue(self, 0) : ZYM_ERROR;
}

static ZymValue set_stored(ZymVM *vm, ZymValue self, ZymValue key, ZymValue value) {
    if (zym_isBool(value)) return zym_runtimeError(vm, "no booleans"), ZYM_ERROR;
    return zym_setHeldValue(vm, self, 0, value) ? value : ZYM_ERROR;
}

// One read and one store meet each kind of container in turn.
static void field_sites(void) {
    ZymVM *vm = new_vm();
    const ZymMethod methods[] = {ZYM_METHOD("x()", seven), {NULL, NULL}};
    const char *const names[] = {"a", "b", "withMethod"};
    for (int i = 0; i < 3; i++) {
        ZymTypeSpec spec = {.struct_size = sizeof spec, .name = names[i], .get_field = get_stored, .set_field = set_stored};
        spec.methods = i == 2 ? methods : NULL;
        zym_setGlobal(vm, names[i], zym_newUserdata(vm, zym_defineType(vm, &spec), 0));
    }
    CHECK(zym_interpret(vm,
        "func deep(n) { return n == 0 ? 0 : 1 + deep(n - 1) }\n"
        "func get(o) { return o.x }\n"
        "func set(o, v) { var twice = v * 2; o.x = twice; return twice + 1 }\n"
        "func refuse(o) {\no.x = true }\n"
        "for (var i, o in [a, a, b, a, {}, a, {}]) assert(set(o, i) == 2 * i + 1 and get(o) == 2 * i, \"wrong\")\n"
        "func again(o) { return o.x }\n"
        "assert(again(a) == 10 and again(withMethod)() == 7 and again(a) == 10, \"wrong with a method\")\n"
        "for (var i in range(3)) { try { refuse(a) } catch (e) { assert(e.line == 5, \"wrong line\"); b.x += 1 } }\n"
        "assert(b.x == 7, \"not caught\")") == OK);
    zym_freeVM(vm);
}

static void declarations(void) {
    ZymVM *vm = new_vm();
    const ZymMethod methods[] = {ZYM_METHOD("open(key)", seven), ZYM_METHOD("shut(...)", seven), {NULL, NULL}};
    const ZymType *door = zym_defineType(vm, &(ZymTypeSpec){.struct_size = sizeof(ZymTypeSpec), .name = "Door", .methods = methods});
    zym_setGlobal(vm, "gate", zym_newUserdata(vm, door, 0));
    zym_defineNative(vm, "reset(ref x)", seven);
    zym_defineNative(vm, "wait()", wait);
    CHECK(zym_interpret(vm, "var own = 1; func mine() {}") == OK && !zym_document(vm, NULL, ""));
    CHECK(zym_document(vm, "wait", "/// Pauses.\nfunc wait() {}") && zym_document(vm, "Door.open", "func open(key: string) {}"));
    CHECK(zym_document(vm, "gone", "var gone") && zym_document(vm, "gone", NULL));
    char text[400] = "";
    FILE *file = fopen("host.zym", "w+b");
    CHECK(zym_writeDeclarations(vm, file) && !zym_writeDeclarations(vm, NULL));
    rewind(file);
    CHECK(fread(text, 1, sizeof text - 1, file) > 0 && fclose(file) == 0);
    CHECK(!strcmp(text, "class Door {\n    func open(key: string) {}\n    func shut(...rest) {}\n}\n\nvar gate: Door\n\n"
                        "func reset(ref argument1) {}\n\n/// Pauses.\nfunc wait() {}\n"));
    zym_freeVM(vm);
}

int main(void) {
    watching();
    finishing();
    field_sites();
    declarations();
    return 0;
}
