/* Natives without an entry, for Ffi's `native`. */
#include <zym/extension.h>

ZYM_EXPORT ZymValue add(ZymVM *vm, ZymValue a, ZymValue b) { return zym_newNumber(zym_asNumber(a) + zym_asNumber(b)); }

ZYM_EXPORT ZymValue count(ZymVM *vm, ZymValue out, ZymValue *rest, int length) {
    return zym_newBool(zym_refSet(vm, out, zym_newNumber(length)));
}
