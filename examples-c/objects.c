// A host object: private data behind methods, a field that scripts can assign, and a finalizer.
#include "example.h"

typedef struct {
    double litres;
    ZymValue capacity;
} Tank;

static void free_tank(ZymVM *vm, void *data) {
    Tank *tank = data;
    printf("a tank with %g litres is gone\n", tank->litres);
    free(tank);
}

static ZymValue fill_some(ZymVM *vm, ZymValue context, ZymValue litres) {
    Tank *tank = zym_getNativeData(context);
    double room = zym_asNumber(tank->capacity) - tank->litres, wanted = zym_asNumber(litres);
    if (wanted > 0) tank->litres += wanted < room ? wanted : room;
    return zym_newNumber(tank->litres);
}

static ZymValue fill_up(ZymVM *vm, ZymValue context) {
    Tank *tank = zym_getNativeData(context);
    return fill_some(vm, context, tank->capacity);
}

// Called instead of storing, for tank.capacity = value.
static void set_capacity(ZymVM *vm, ZymValue context, ZymValue value) {
    Tank *tank = zym_getNativeData(context);
    if (zym_asNumber(value) >= tank->litres)
        tank->capacity = value;
    else
        zym_runtimeError(vm, "the capacity must be at least %g", tank->litres);
}

static ZymValue new_tank(ZymVM *vm) {
    Tank *tank = malloc(sizeof *tank);
    if (!tank) return ZYM_ERROR;
    *tank = (Tank){.litres = 0, .capacity = zym_newNumber(50)};
    ZymValue context = zym_createNativeContext(vm, tank, free_tank);

    ZymValue fill = zym_createDispatcher(vm);
    zym_addOverload(vm, fill, zym_createNativeClosure(vm, "fill()", fill_up, context));
    zym_addOverload(vm, fill, zym_createNativeClosure(vm, "fill(litres)", fill_some, context));

    ZymValue object = zym_newMap(vm);
    zym_mapSet(vm, object, "fill", fill);
    zym_mapSet(vm, object, "capacity", zym_createNativeReference(vm, context, offsetof(Tank, capacity), NULL, set_capacity));
    return object;
}

int main(void) {
    ZymVM *vm = example_vm();
    zym_defineNative(vm, "Tank()", new_tank);
    zym_interpret(vm, "var tank = Tank()\n"
                      "print(tank.fill(20))\n"
                      "tank.capacity += 10\n"
                      "print(tank.fill())\n"
                      "tank.capacity = 5");
    zym_freeVM(vm);
}
