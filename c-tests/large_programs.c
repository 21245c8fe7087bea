/* Generated programs, beyond what 8 and 16 bits can count, and on both sides of the limits on them. */
#include "generating.h"
#include "zym/module_loader.h"

static const ZymCompilerConfig LINES = {true};

/* From source, and from bytecode in another VM. */
static bool gives(const char* source, double expected) {
    ZymVM *vm = new_vm(), *other = new_vm();
    ZymChunk *chunk = zym_newChunk(vm), *loaded = zym_newChunk(other);
    char* bytes;
    size_t size;
    forget();
    CHECK(zym_compile(vm, source, chunk, NULL, "large.zym", LINES) == OK && zym_runChunk(vm, chunk) == OK);
    CHECK(zym_serializeChunk(vm, LINES, chunk, &bytes, &size) == OK);
    CHECK(zym_deserializeChunk(other, loaded, bytes, size) == OK && zym_runChunk(other, loaded) == OK);
    bool right = is_num(zym_getCallResult(vm), expected) && is_num(zym_getCallResult(other), expected);
    free(bytes);
    zym_freeChunk(vm, chunk), zym_freeChunk(other, loaded);
    end_vm(vm), end_vm(other);
    return right;
}

enum { MANY = 66000 };
static const double SUM = MANY * (MANY - 1.0) / 2;

static void data_files(void) {
    CHECK(gives(surrounded("var l = [", MANY, "#.5,", "]; return l[65999] + l[65536] + length(l);"), 65999.5 + 65536.5 + MANY));
    CHECK(gives(surrounded("var m = {", MANY, "k#: \"#\",", "}; return num(m.k65999) + size(m);"), 65999 + MANY));
    CHECK(gives(surrounded("return length(\"", 100000, "0123456789", "\");"), 1000000));
}

static void wide_functions(void) {
    generate(1, "func f(one) {"), generate(700, "var v# = one * #;");
    CHECK(gives(surrounded("var bump = () => v699++; bump(); return 0", 700, "+ v#", "; } return f(1);"), 700 * 699 / 2 + 1));
    CHECK(gives(surrounded("func f(sum) { for (var i = 0; i < 4; i++) { if (i == 1) continue; if (i < 3) {", MANY, "sum += #;",
                           "} else break; } return sum; } return f(0);"), 2 * SUM));
}

static void registers(void) {
    CHECK(gives(surrounded("func f(a) {", 64990, "var v# = a;", "return v64989; } return f(7);"), 7));
    ZymVM* vm = new_vm();
    CHECK(run(vm, surrounded("func f(a) {", 65001, "var v# = a;", "}")) == COMPILE_ERROR && reported("65000"));
    end_vm(vm);
}

static void faults(void) {
    ZymVM* vm = new_vm();
    CHECK(run(vm, surrounded("", 100, "var = #;\n", "")) == COMPILE_ERROR && report.count == 100);
    CHECK(run(vm, surrounded("", 101, "var = #;\n", "")) == COMPILE_ERROR && report.count == 100);
    end_vm(vm);
}

/* The module "n.zym" imports "n-1.zym". */
static ModuleReadResult serve_chain(const char* path, void* data) {
    char source[64] = "";
    if (atoi(path) > 1) snprintf(source, sizeof source, "import(\"%d.zym\")", atoi(path) - 1);
    return (ModuleReadResult){strdup(source), NULL};
}

static void files(void) {
    ZymVM* vm = new_vm();
    ModuleLoadResult* joined = loadModules(vm, "import(\"65534.zym\")", NULL, "main.zym", serve_chain, NULL, false, false, NULL);
    CHECK(!joined->has_error && joined->module_count == 65535);
    freeModuleLoadResult(vm, joined);
    joined = loadModules(vm, "import(\"65535.zym\")", NULL, "main.zym", serve_chain, NULL, false, false, NULL);
    CHECK(joined->has_error && mentions(joined->error_message, "limit is 65535 files"));
    freeModuleLoadResult(vm, joined);
    end_vm(vm);
}

static bool lacked_memory(ZymVM* vm, ZymStatus status) {
    bool lacked = status == COMPILE_ERROR && report.count == 1 && report.type == COMPILE_ERROR;
    lacked = lacked && failed_with(vm, ZYM_ERROR_KIND_MEMORY, "memory limit of 100000 bytes");
    return lacked && holds(vm, "true");
}

static void under_a_memory_limit(void) {
    ZymVM* vm = new_vm();
    ZymChunk* chunk = zym_newChunk(vm);
    const char *source = surrounded("func added() {} var l = [", 3 * MANY, "#,", "];"), *expanded;
    char* bytes;
    size_t size;
    CHECK(zym_compile(vm, source, chunk, NULL, NULL, LINES) == OK && zym_serializeChunk(vm, LINES, chunk, &bytes, &size) == OK);
    zym_setMemoryLimit(vm, 100000);
    CHECK(lacked_memory(vm, run(vm, source)) && !zym_hasAnyFunction(vm, "added"));
    CHECK(lacked_memory(vm, zym_interpret(vm, source)));
    CHECK(lacked_memory(vm, zym_preprocess(vm, source, NULL, &expanded)) && !expanded);
    CHECK(lacked_memory(vm, zym_deserializeChunk(vm, chunk, bytes, size)));
    write_file("data.zym", source), write_file("main.zym", "import(\"data.zym\");");
    CHECK(lacked_memory(vm, zym_interpretFile(vm, "main.zym")));
    ModuleLoadResult* joined = loadModules(vm, "import(\"60000.zym\")", NULL, "main.zym", serve_chain, NULL, false, false, NULL);
    CHECK(joined->has_error && mentions(joined->error_message, "memory limit"));
    freeModuleLoadResult(vm, joined);
    zym_setMemoryLimit(vm, 32 * MIB);
    CHECK(zym_interpretFile(vm, "main.zym") == OK);
    free(bytes);
    zym_freeChunk(vm, chunk);
    end_vm(vm);
}

int main(void) {
    data_files();
    wide_functions();
    /* The collector has little part in the rest. */
    if (!stressed()) registers(), faults(), files(), under_a_memory_limit();
    free(generated.text);
}
