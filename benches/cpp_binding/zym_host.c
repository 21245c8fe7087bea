/* Through the C API; see measure.h. */
#include "measure.h"

#include <string.h>
#include <zym/zym.h>

typedef struct {
    double x, y, total;
} Counter;

static ZymVM *vm;
static const ZymType *counter_type;

static ZymValue add(ZymVM *own, ZymValue a, ZymValue b) {
    double left, right;
    (void)own;
    return zym_toNumber(a, &left) && zym_toNumber(b, &right) ? zym_newNumber(left + right) : ZYM_ERROR;
}

static ZymValue counter_add(ZymVM *own, ZymValue self, ZymValue amount) {
    Counter *counter = zym_toUserdata(self, counter_type);
    double step;
    (void)own;
    return counter && zym_toNumber(amount, &step) ? zym_newNumber(counter->total += step) : ZYM_ERROR;
}

static double *field(ZymValue self, ZymValue key) {
    Counter *counter = zym_toUserdata(self, counter_type);
    const char *name = zym_asCString(key);
    return !strcmp(name, "x") ? &counter->x : !strcmp(name, "y") ? &counter->y : !strcmp(name, "total") ? &counter->total : NULL;
}

static ZymValue get_field(ZymVM *own, ZymValue self, ZymValue key) {
    double *member = field(self, key);
    (void)own;
    return member ? zym_newNumber(*member) : ZYM_ERROR;
}

static ZymValue set_field(ZymVM *own, ZymValue self, ZymValue key, ZymValue value) {
    double *member = field(self, key);
    (void)own;
    return member && zym_toNumber(value, member) ? value : ZYM_ERROR;
}

static void start(void) {
    const ZymMethod methods[] = {ZYM_METHOD("add(amount)", counter_add), {NULL, NULL}};
    const ZymTypeSpec spec = {
        .struct_size = sizeof spec, .name = "Counter", .methods = methods, .get_field = get_field, .set_field = set_field};
    vm = zym_newVM();
    counter_type = zym_defineType(vm, &spec);
    zym_defineNative(vm, "add(a, b)", add);
    zym_interpret(vm, ZYM_SCRIPT);
}

static void finish(void) { zym_freeVM(vm); }

static double run(const char *name, int rounds) {
    zym_call(vm, name, 2, zym_newUserdata(vm, counter_type, sizeof(Counter)), zym_newNumber(rounds));
    return zym_asNumber(zym_getCallResult(vm));
}

static double call_script(int rounds) {
    ZymValue sum = zym_getGlobal(vm, "sum");
    double total = 0;
    for (int i = 0; i < rounds; i++) {
        ZymValue arguments[] = {zym_newNumber(total), zym_newNumber(1)};
        if (zym_callClosurev(vm, sum, 2, arguments) != ZYM_STATUS_OK) return 0;
        total = zym_asNumber(zym_getCallResult(vm));
    }
    return total;
}
