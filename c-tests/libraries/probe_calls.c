/* The variadic functions and the call shapes of zym.h, in a file that includes that header first. */
#include <zym/zym.h>

#include <zym/extension.h>

static ZymValue complain(ZymVM *vm, ZymValue context) {
    zym_runtimeError(vm, "%s %d %.1f", "complaint", 7, 2.5);
    return ZYM_ERROR;
}

static ZymValue shapes(ZymVM *vm, ZymValue context, ZymValue list) {
    ZymValue arguments[] = {zym_listGet(list, 0), zym_listGet(vm, list, 1)};
    if (zym_call(vm, "max", 2, arguments[0], arguments[1]) != ZYM_OK) return ZYM_ERROR;
    arguments[1] = zym_getCallResult(vm);
    return zym_call(vm, zym_getGlobal(vm, "pow"), arguments, 2);
}

/* Hashes a key without being told the VM, which only that VM's copy of the library can do. */
static ZymValue has_key(ZymVM *vm, ZymValue context, ZymValue map, ZymValue key) {
    return zym_newBool(zym_mapHas(map, zym_asCString(key)));
}

void add_calls(ZymVM *vm, ZymValue module, ZymValue context) {
    zym_mapSet(vm, module, "complain", zym_createNativeClosure(vm, "complain()", complain, context));
    zym_mapSet(vm, module, "shapes", zym_createNativeClosure(vm, "shapes(list)", shapes, context));
    zym_mapSet(vm, module, "hasKey", zym_createNativeClosure(vm, "hasKey(map, key)", has_key, context));
}
