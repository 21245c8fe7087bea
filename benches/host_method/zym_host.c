/* lua_host.c is its twin; see measure.h. Both check the types of the instance and of the argument. */
#include "measure.h"

#include <zym/zym.h>

static const char SCRIPT[] =
    "func run(counter, calls) {\n"
    "    var total = 0\n"
    "    for (var i = 0; i < calls; i++) total = counter.add(1)\n"
    "    return total\n"
    "}\n";

static const ZymType *counter_type;

static ZymValue add(ZymVM *vm, ZymValue self, ZymValue amount) {
    double *total = zym_toUserdata(self, counter_type), step;
    (void)vm;
    if (!total || !zym_toNumber(amount, &step)) return ZYM_ERROR;
    return zym_newNumber(*total += step);
}

static double count_up(int calls) {
    const ZymMethod methods[] = {ZYM_METHOD("add(amount)", add), {NULL, NULL}};
    const ZymTypeSpec spec = {.struct_size = sizeof spec, .name = "Counter", .methods = methods};
    ZymVM *vm = zym_newVM();
    counter_type = zym_defineType(vm, &spec);
    zym_interpret(vm, SCRIPT);
    zym_call(vm, "run", 2, zym_newUserdata(vm, counter_type, sizeof(double)), zym_newNumber(calls));
    double total = zym_asNumber(zym_getCallResult(vm));
    zym_freeVM(vm);
    return total;
}
