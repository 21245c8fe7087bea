// The overloads of zym.h, in an extension that wraps the header as older hosts do.
extern "C" {
#include <zym/extension.h>
}

static ZymValue shapes(ZymVM *vm, ZymValue list) {
    ZymValue arguments[] = {zym_listGet(list, 0), zym_listGet(vm, list, 1)};
    if (zym_call(vm, "max", 2, arguments[0], arguments[1]) != ZYM_OK) return ZYM_ERROR;
    arguments[1] = zym_getCallResult(vm);
    return zym_call(vm, zym_getGlobal(vm, "pow"), arguments, 2);
}

ZYM_EXTENSION(vm) {
    return zym_defineNative(vm, "shapes(list)", shapes) == ZYM_OK ? zym_getGlobal(vm, "shapes") : ZYM_ERROR;
}
