// A field's hook at a site that has run often: errors, calls back into the VM, yields and recursion.
#include "check.h"

// Each field does what the script's global `mode` says.
static ZymValue get_field(ZymVM *vm, ZymValue self, ZymValue key) {
    ZymValue mode = zym_getGlobal(vm, "mode");
    if (is_str(mode, "fail")) return zym_runtimeError(vm, "refused"), ZYM_ERROR;
    if (is_str(mode, "yield")) return zym_yield(vm, self);
    if (is_str(mode, "plain")) return zym_newNumber(1);
    return zym_call(vm, zym_asCString(mode), 1, self) == OK ? zym_getCallResult(vm) : ZYM_ERROR;
}

static ZymValue set_field(ZymVM *vm, ZymValue self, ZymValue key, ZymValue value) { return get_field(vm, self, key); }

static const char SCRIPT[] = "var mode = \"plain\"\n"
                             "func read(o) { var before = [2]\n"
                             "    return o.x + before[0] }\n"
                             "func write(o) { var before = [2]\n"
                             "    o.x = 0; return 1 + before[0] }\n"
                             "func depth(n) { return n == 0 ? 0 : 1 + depth(n - 1) }\n"
                             "func deep(o) { GC.cycle(); return depth(3000) - 2999 }\n"
                             "func pause(o) { return Fiber.yield(1) }\n"
                             "func again(o) { return read(o) }\n"
                             "func failure(use, chosen) {\n"
                             "    mode = chosen\n"
                             "    try { use(thing) } catch (e) { return e }\n"
                             "}\n"
                             "for (var use, line in Table([[read, 3], [write, 5]])) {\n"
                             "    mode = \"plain\"\n"
                             "    for (var i in range(100)) assert(use(thing) == 3)\n"
                             "    mode = \"deep\"\n"
                             "    assert(use(thing) == 3)\n"
                             "    var e = failure(use, \"fail\")\n"
                             "    assert(e.message == \"refused\" and e.line == line and length(e.trace) == 3)\n"
                             "    assert(contains(failure(use, \"yield\").message, \"Cannot yield\"))\n"
                             "    assert(contains(Fiber.new(() => failure(use, \"pause\")).call().message, \"native\"))\n"
                             "    assert(contains(failure(use, \"again\").message, \"overflow\"))\n"
                             "}\n";

int main(void) {
    ZymVM *vm = zym_newVM();
    const ZymTypeSpec spec = {.struct_size = sizeof spec, .name = "Thing", .get_field = get_field, .set_field = set_field};
    CHECK(zym_defineGlobal(vm, "thing", zym_newUserdata(vm, zym_defineType(vm, &spec), 0)) == OK);
    CHECK(zym_interpret(vm, SCRIPT) == OK);
    zym_freeVM(vm);
    return 0;
}
