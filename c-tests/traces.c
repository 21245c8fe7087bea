/* An error that passes through modules and macros names the files and lines that the user wrote, also from bytecode. */
#include "hosting.h"
#include "zym/module_loader.h"

static const char* const FILES[][2] = {
    {"main.zym",
     "/* A comment\n   of two lines. */\n"
     "var outer = import(\"outer.zym\");\n"
     "var text = \"\"\"\none\ntwo\n\"\"\";\n"
     "outer.start();\n"},
    {"outer.zym",
     "#if 0\nnot code\n#endif\n"
     "##define PASS(call)\nvar got = call;\nreturn got + 1;\n##enddefine\n"
     "import inner from \"inner.zym\";\n"
     "func start() {\n"
     "    PASS(inner().fail(1))\n"
     "}\n"
     "return {start};"},
    {"inner.zym",
     "\xef\xbb\xbf#define SUM(a, b) \\\r\n    (a + b)\r\n"
     "func fail(n) {\r\n"
     "    var fine = SUM(n,\r\n        n);\r\n"
     "    return SUM(fine, null);\r\n"
     "}\r\n"
     "return {fail};\r\n"},
};

static const struct { const char *function, *file; int line; } TRACE[] = {
    {"fail", "inner.zym", 6}, {"start", "outer.zym", 10}, {"<script>", "main.zym", 8},
};

static void expect_trace(ZymVM* vm, ZymStatus status) {
    const ZymError* error = last_error(vm);
    CHECK(status == RUNTIME_ERROR && same(error->file, "inner.zym") && error->frame_count == COUNT(TRACE));
    for (size_t i = 0; i < COUNT(TRACE); i++) {
        const ZymFrame* frame = &error->frames[i];
        CHECK(same(frame->function, TRACE[i].function) && same(frame->file, TRACE[i].file) && frame->line == TRACE[i].line);
    }
}

static ModuleReadResult serve_preprocessed(const char* path, void* vm) {
    ModuleReadResult result = {NULL, zym_newLineMap(vm)};
    CHECK(zym_preprocess(vm, read_file(path), result.line_map, (const char**)&result.source) == OK);
    return result;
}

static ModuleReadResult serve_as_written(const char* path, void* vm) {
    return (ModuleReadResult){strdup(read_file(path)), NULL};
}

static void through_bytecode(ModuleReadCallback serve) {
    const ZymCompilerConfig lines = {true};
    ZymVM *vm = new_vm(), *other = new_vm();
    ZymChunk *chunk = zym_newChunk(vm), *loaded = zym_newChunk(other);
    ModuleLoadResult* joined = loadModules(vm, FILES[0][1], NULL, "main.zym", serve, vm, false, false, NULL);
    CHECK(!joined->has_error && zym_compile(vm, joined->combined_source, chunk, joined->line_map, "main.zym", lines) == OK);
    freeModuleLoadResult(vm, joined);
    expect_trace(vm, zym_runChunk(vm, chunk));

    char* bytes;
    size_t size;
    CHECK(zym_serializeChunk(vm, lines, chunk, &bytes, &size) == OK && zym_deserializeChunk(other, loaded, bytes, size) == OK);
    free(bytes);
    zym_freeChunk(vm, chunk);
    end_vm(vm);
    expect_trace(other, zym_runChunk(other, loaded));
    zym_freeChunk(other, loaded);
    end_vm(other);
}

int main(void) {
    for (size_t i = 0; i < COUNT(FILES); i++) write_file(FILES[i][0], FILES[i][1]);
    ZymVM* vm = new_vm();
    expect_trace(vm, zym_interpretFile(vm, "main.zym"));
    end_vm(vm);
    through_bytecode(serve_preprocessed);
    through_bytecode(serve_as_written);
}
