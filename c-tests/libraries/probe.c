/* An extension of two files, which logs to the file "log" when its finalizers run and when it is unmapped. */
#include <stdatomic.h>
#include <stdio.h>
#include <zym/extension.h>

void add_calls(ZymVM *vm, ZymValue module, ZymValue context);

static const ZymType *_Atomic token_type;

/* On Windows, appending is a seek and then a write, so two threads could write the same byte. */
static void note(char event) {
    static atomic_flag busy = ATOMIC_FLAG_INIT;
    while (atomic_flag_test_and_set(&busy)) {}
    FILE *file = fopen("log", "a");
    if (file) fputc(event, file), fclose(file);
    atomic_flag_clear(&busy);
}

__attribute__((destructor)) static void unmapped(void) { note('U'); }

static void finalize(ZymVM *vm, void *data) { note('f'); }

static ZymValue serial(ZymVM *vm, ZymValue self) { return zym_newNumber(*(double *)zym_toUserdata(self, token_type)); }

static ZymValue token(ZymVM *vm, ZymValue context, ZymValue number) {
    ZymValue made = zym_newUserdata(vm, token_type, sizeof(double));
    if (made == ZYM_ERROR) return made;
    *(double *)zym_toUserdata(made, token_type) = zym_asNumber(number);
    return made;
}

ZYM_EXTENSION(vm) {
    const ZymMethod methods[] = {ZYM_METHOD("serial()", serial), {NULL, NULL}};
    token_type = zym_defineType(vm, &(ZymTypeSpec){.name = "Token", .methods = methods, .finalizer = finalize});
    ZymValue runs = zym_getGlobal(vm, "entries");
    zym_setGlobal(vm, "entries", zym_newNumber(zym_isNumber(runs) ? zym_asNumber(runs) + 1 : 1));
    ZymValue module = zym_newMap(vm), context = zym_createNativeContext(vm, NULL, NULL);
    zym_mapSet(vm, module, "token", zym_createNativeClosure(vm, "token(serial)", token, context));
    add_calls(vm, module, context);
    return module;
}
