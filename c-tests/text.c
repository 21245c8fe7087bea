/* Byte order marks, the host's locale, and the addresses of strings. */
#include "check.h"
#include "zym/module_loader.h"
#include <locale.h>

#define BOM "\xef\xbb\xbf"

static ModuleReadResult serve(const char* path, void* data) {
    return (ModuleReadResult){strdup(BOM "return {n: 4};"), NULL};
}

static void byte_order_marks(ZymVM* vm) {
    CHECK(run(vm, BOM "return 1;") == OK && is_num(zym_getCallResult(vm), 1));
    CHECK(run(vm, BOM "\nnull + 1;") == RUNTIME_ERROR && report.line == 2);
    CHECK(zym_interpret(vm, BOM "#define TWO 2\nreturn TWO") == OK && is_num(zym_getCallResult(vm), 2));

    const char* text;
    CHECK(zym_preprocess(vm, BOM "#define THREE 3\nreturn THREE;", NULL, &text) == OK);
    CHECK(run(vm, text) == OK && is_num(zym_getCallResult(vm), 3));
    zym_freeProcessedSource(vm, text);

    ModuleLoadResult* joined = loadModules(vm, BOM "return import(\"m.zym\").n;", NULL, "main.zym", serve, NULL, false, false, NULL);
    CHECK(!joined->has_error && run(vm, joined->combined_source) == OK && is_num(zym_getCallResult(vm), 4));
    freeModuleLoadResult(vm, joined);

    write_file("part.zym", BOM "func fail() {\n    return null + 1;\n}\nreturn {fail: fail};");
    write_file("whole.zym", BOM "import(\"part.zym\").fail();");
    forget();
    CHECK(zym_interpretFile(vm, "whole.zym") == RUNTIME_ERROR && same(report.file, "part.zym") && report.line == 2);
}

static void decimal_comma(ZymVM* vm) {
    if (!setlocale(LC_ALL, "de_DE.UTF-8") && !setlocale(LC_ALL, "fr_FR.UTF-8")) {
        CHECK(!same(getenv("CI"), "true"));
        puts("skipped: no locale with a decimal comma is installed");
        return;
    }
    CHECK(run(vm,
        "func second(a, b) { return b; }\n"
        "assert(second(10,13) == 13 and 1.5 * 2 == 3 and num(\"2.25\") * 4 == 9, \"reading\");\n"
        "assert(str(1.5) == \"1.5\" and str(\"%n\", 0.25) == \"0.25\", \"writing\");") == OK);
    CHECK(is_str(zym_valueToString(vm, NUM(1234.5)), "1234.5") && same(localeconv()->decimal_point, ","));
    setlocale(LC_ALL, "C");
}

/* Scripts append to long strings in place, which must not disturb text that the host can see. */
static void addresses(ZymVM* vm) {
    CHECK(run(vm,
        "var s = repeat(\"a\", 300); for (var i = 0; i < 5; i++) { s += \"b\"; }\n"
        "var early = s; s += \"c\"; var late = s;") == OK);
    const char *early = zym_asCString(zym_getGlobal(vm, "early")), *late = zym_asCString(zym_getGlobal(vm, "late"));
    CHECK(run(vm, "for (var i = 0; i < 50; i++) { s += \"d\"; s = \"e\" + s; } GC.cycle();") == OK);
    CHECK(strlen(early) == 305 && early == zym_asCString(zym_getGlobal(vm, "early")));
    CHECK(strlen(late) == 306 && late == zym_asCString(zym_getGlobal(vm, "late")));
    CHECK(strlen(zym_asCString(zym_getGlobal(vm, "s"))) == 406);
}

static void messages(ZymVM* vm) {
    forget();
    zym_runtimeErrorN(vm, "100%s\0 sure, and more", 11);
    CHECK(same(report.text, "100%s  sure\n"));
    for (int width = 254; width <= 257; width++) {
        forget();
        zym_runtimeError(vm, "%0*d", width, 7);
        CHECK((int)strlen(report.text) == width + 1 && report.text[width - 1] == '7');
    }
    CHECK(run(vm, "error(\"%s%n%s\");") == RUNTIME_ERROR && reported("%s%n%s\n[test.zym] line 1"));
}

int main(void) {
    ZymVM* vm = new_vm();
    byte_order_marks(vm);
    decimal_comma(vm);
    addresses(vm);
    messages(vm);
    end_vm(vm);
}
