/* An extension of two files, which logs to the file "log" when its finalizers run and when it is unmapped. */
#include <stdio.h>
#include <zym/extension.h>

void add_calls(ZymVM *vm, ZymValue module, ZymValue context);

static const ZymType *_Atomic token_type;

static void note(char event) {
    FILE *file = fopen("log", "a");
    if (file) fputc(event, file), fclose(file);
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
