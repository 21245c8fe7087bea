// One global object whose methods share the host's data.
#include "example.h"

typedef struct {
    int indent;
} Outline;

static ZymValue line(ZymVM *vm, ZymValue context, ZymValue text) {
    const Outline *outline = zym_getNativeData(context);
    printf("%*s%s\n", outline->indent, "", zym_asCString(zym_valueToString(vm, text)));
    return zym_newNull();
}

static ZymValue section(ZymVM *vm, ZymValue context, ZymValue title, ZymValue body) {
    Outline *outline = zym_getNativeData(context);
    line(vm, context, title);
    outline->indent += 2;
    ZymValue result = zym_call(vm, body, NULL, 0);
    outline->indent -= 2;
    return result;
}

int main(void) {
    Outline outline = {0};
    ZymVM *vm = example_vm();
    ZymValue object = zym_newMap(vm), context = zym_createNativeContext(vm, &outline, NULL);
    zym_mapSet(vm, object, "line", zym_createNativeClosure(vm, "line(text)", line, context));
    zym_mapSet(vm, object, "section", zym_createNativeClosure(vm, "section(title, body)", section, context));
    zym_defineGlobal(vm, "Outline", object);

    zym_interpret(vm, "Outline.section(\"fruit\", func() {\n"
                      "    Outline.line(\"pear\")\n"
                      "    Outline.section(\"berries\", () => Outline.line(\"sloe\"))\n"
                      "})");
    zym_freeVM(vm);
}
