/* A compile past 10,000 tokens obeys a stop, whichever function starts it and whichever stage it is in. */
#include "hosting.h"
#include "zym/module_loader.h"

/* `head` and then about this many tokens. */
static char* text_of(const char* head, int tokens) {
    char* text = malloc(strlen(head) + (size_t)tokens + 8);
    char* end = text + strlen(strcpy(text, head));
    for (int i = 0; i < tokens / 4; i++) end += strlen(strcpy(end, "1+1;"));
    return text;
}

static bool stopped(ZymVM* vm, ZymStatus status) {
    bool right = status == RUNTIME_ERROR && report.count == 1 && report.type == RUNTIME_ERROR;
    forget();
    return right && failed_with(vm, ZYM_ERROR_KIND_STOPPED, "stop");
}

static ZymStatus compile(ZymVM* vm, const char* text) {
    ZymChunk* chunk = zym_newChunk(vm);
    ZymStatus status = zym_compile(vm, text, chunk, NULL, "long.zym", (ZymCompilerConfig){true});
    zym_freeChunk(vm, chunk);
    return status;
}

static int modules_read;

/* An endless chain of short modules. */
static ModuleReadResult read_next(const char* path, void* data) {
    char head[64];
    snprintf(head, sizeof head, "import(\"%d.zym\");", ++modules_read);
    return (ModuleReadResult){text_of(head, 1000), NULL};
}

int main(void) {
    ZymVM* vm = new_vm();
    zym_requestStop(vm);

    /* Each ends in a fault, which a compile that went on would report. */
    char macros[2000] = "#define M0 t=t*t+1;\n";
    for (int i = 1; i <= 18; i++) sprintf(macros + strlen(macros), "#define M%d M%d M%d\n", i, i - 1, i - 1);
    strcat(macros, "func unused(t) { M18 }\n#error too far");
    char *plain = strcat(text_of("", 11000), "}"), *skipped = text_of("#if 0\n", 11000);
    const char* texts[] = {macros, plain, skipped};
    for (size_t i = 0; i < COUNT(texts); i++) {
        const char* expanded;
        CHECK(stopped(vm, compile(vm, texts[i])) && stopped(vm, zym_interpret(vm, texts[i])));
        CHECK(stopped(vm, zym_preprocess(vm, texts[i], NULL, &expanded)) && !expanded);
        CHECK(zym_eval(vm, texts[i]) == ZYM_ERROR && stopped(vm, RUNTIME_ERROR));
        write_file("long.zym", texts[i]), write_file("entry.zym", "import(\"long\")");
        CHECK(stopped(vm, zym_interpretFile(vm, "long.zym")) && stopped(vm, zym_interpretFile(vm, "entry.zym")));
    }
    ModuleLoadResult* joined = loadModules(vm, "import(\"0.zym\")", NULL, "entry.zym", read_next, NULL, false, false, NULL);
    CHECK(joined->has_error && mentions(joined->error_message, "stop") && modules_read <= 11);
    freeModuleLoadResult(vm, joined);

    /* Tokens count once, though two stages read them. */
    char* shorter = text_of("#define UNUSED\n", 9900);
    CHECK(compile(vm, shorter) == OK && compile(vm, "}") == COMPILE_ERROR);
    zym_clearStop(vm);
    CHECK(compile(vm, plain) == COMPILE_ERROR);
    free(plain), free(skipped), free(shorter);
    end_vm(vm);
}
