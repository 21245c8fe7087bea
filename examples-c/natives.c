// C functions for scripts: overloads, a variadic one, qualified parameters, and constants.
#include "example.h"

static ZymValue limit_between(ZymVM *vm, ZymValue value, ZymValue low, ZymValue high) {
    double n, from, to;
    if (!zym_toNumber(value, &n) || !zym_toNumber(low, &from) || !zym_toNumber(high, &to)) {
        zym_runtimeError(vm, "limit() takes numbers");
        return ZYM_ERROR;
    }
    return zym_newNumber(n < from ? from : n > to ? to : n);
}

static ZymValue limit_to_unit(ZymVM *vm, ZymValue value) {
    return limit_between(vm, value, zym_newNumber(0), zym_newNumber(1));
}

static ZymValue mean(ZymVM *vm, ZymValue first, ZymValue *rest, int count) {
    double sum = zym_asNumber(first);
    for (int i = 0; i < count; i++) sum += zym_asNumber(rest[i]);
    return zym_newNumber(sum / (count + 1));
}

// A ref parameter is a reference to the caller's variable, element or field.
static ZymValue take(ZymVM *vm, ZymValue place) {
    ZymValue value = zym_deref(vm, place);
    zym_refSet(vm, place, zym_newNull());
    return value;
}

// A val parameter is a copy, so the caller's list stays whole.
static ZymValue tail(ZymVM *vm, ZymValue list) {
    zym_listRemove(vm, list, 0);
    return list;
}

// A clone parameter is a copy at every depth.
static ZymValue snapshot(ZymVM *vm, ZymValue copy) { return copy; }

// A slot parameter names the caller's variable itself, even if that holds a reference.
static ZymValue detach(ZymVM *vm, ZymValue variable) {
    return zym_newBool(zym_refSet(vm, variable, zym_deref(vm, variable)));
}

int main(void) {
    ZymVM *vm = example_vm();
    zym_defineNative(vm, "limit(value)", limit_to_unit);
    zym_defineNative(vm, "limit(value, low, high)", limit_between);
    zym_defineNativeVariadic(vm, "mean(first, ...others)", mean);
    zym_defineNative(vm, "take(ref place)", take);
    zym_defineNative(vm, "tail(val list)", tail);
    zym_defineNative(vm, "snapshot(clone value)", snapshot);
    zym_defineNative(vm, "detach(slot variable)", detach);
    zym_defineGlobal(vm, "TOP_SPEED", zym_newNumber(90));

    zym_interpret(vm, "print([limit(1.5), limit(130, 0, TOP_SPEED), mean(1, 2, 6)])\n"
                      "var slots = [\"sword\", \"rope\", \"lamp\"]\n"
                      "print(take(slots[1]))\n"
                      "print([tail(slots), slots])\n"
                      "var bag = {slots: slots}, saved = snapshot(bag)\n"
                      "var gold = 5, purse = ref gold\n"
                      "detach(purse); pop(slots); gold = 0\n"
                      "print([saved, purse])\n"
                      "limit(\"fast\")");
    zym_freeVM(vm);
}
