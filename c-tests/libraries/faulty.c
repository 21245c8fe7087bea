/* An extension that is built once for each way to fail. */
#include <zym/extension.h>

int absent(void);
int count_calls(void);

#ifdef FAULT_newer
__attribute__((constructor)) static void pretend(void) { zym_extension_link.function_count++; }
#endif

static inline void finalize(ZymVM *vm, void *data) { ++*(int *)zym_getUserData(vm); }

ZYM_EXTENSION(vm) {
#if defined FAULT_silent
    zym_keep(vm, zym_createNativeContext(vm, NULL, finalize));
#elif defined FAULT_loud
    zym_runtimeError(vm, "no device");
#elif defined FAULT_needy
    count_calls();
#elif defined FAULT_unresolved
    absent();
#endif
    return ZYM_ERROR;
}
