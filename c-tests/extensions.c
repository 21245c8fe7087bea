/* Loading extensions, registered modules, and every way to fail. */
#include "libraries.h"

#include <limits.h>
#include <sys/stat.h>

static ZymVM* allowing_vm(void) {
    ZymVM* vm = new_vm();
    CHECK(zym_allow(vm, ZYM_ALLOW_EXTENSIONS));
    zym_addSearchPath(vm, "lib");
    return vm;
}

static ZymStatus run_file(ZymVM* vm, const char* path, const char* source) {
    write_file(path, source);
    forget();
    return zym_interpretFile(vm, path);
}

static void loaded_by_the_host(void) {
    ZymVM* vm = new_vm();
    ZymValue earlier = zym_newString(vm, "not rooted"), probe = zym_loadExtension(vm, "lib/probe" SO);
    CHECK(zym_isMap(probe) && is_str(earlier, "not rooted"));
    zym_gcCycle(vm);
#ifdef _WIN32
    const char* other_spelling = ".\\lib\\..\\LIB/Probe.dll";
#else
    const char* other_spelling = "./lib/../libraries/probe.so";
#endif
    CHECK(zym_loadExtension(vm, other_spelling) == probe && is_num(zym_getGlobal(vm, "entries"), 1));
    zym_setGlobal(vm, "probe", probe);
    CHECK(shows(vm, "probe.shapes([2, 5])", "32") && fails_with(vm, "probe.complain()", "complaint 7 2.5"));
    CHECK(shows(vm, "var kept = probe.token(3); probe.token(4).serial() + kept.serial()", "7"));
    CHECK(zym_interpret(vm, "probe = null") == OK);
    end_vm(vm);
    CHECK(same(read_file("log"), "ffU") && remove("log") == 0);
}

static void imported(void) {
    ZymVM* vm = allowing_vm();
    CHECK(mkdir("app", 0700) == 0 && mkdir("app/part", 0700) == 0);
    copy_file("lib/probe" SO, "app/part/probe" SO, LONG_MAX);
    write_file("app/part/main.zym", "return () => import(\"probe\")");
    write_file("app/tripwire.zym", "return \"source\"");
    CHECK(run_file(vm, "app/main.zym",
        "import again from \"probe\"\n"
        "var probe = import(\"probe\"), own = import(\"part\")()\n"
        "assert(probe == again() && own != probe && own == import(\"./part/probe\") && entries == 2, \"once\")\n"
        "assert(import(\"plusplus\")([3, 4]) == 81 && import(\"tripwire\") == \"source\", \"order\")") == OK);
    CHECK(zym_loadExtension(vm, "lib/probe" SO) == zym_getGlobal(vm, "probe") && !exists("opened"));
    CHECK(run_file(vm, "app/main.zym", "import(\"./probe\")") == COMPILE_ERROR && reported("not found"));
    CHECK(reported("app/probe.zym") && reported("app/libprobe."));
    end_vm(vm);
    CHECK(remove("log") == 0);
}

static void refused(ZymVM* vm, const char* name, const char* words) {
    char path[64], source[64];
    snprintf(path, sizeof path, "%s" SO, name);
    forget();
    CHECK(zym_loadExtension(vm, path) == ZYM_ERROR && report.count == 1 && reported(words) && zym_errorCount(vm) == 1);
    if (!exists(path)) return;
    snprintf(source, sizeof source, "\nimport(\"%s\")", name);
    CHECK(run_file(vm, "main.zym", source) != OK && report.count == 1 && report.line == 2);
    CHECK(reported(words) || (report.type == COMPILE_ERROR && reported("not found")));
    CHECK(shows(vm, "1 + 1", "2"));
}

static void faults(void) {
    int finalized = 0;
    ZymVM* vm = allowing_vm();
    zym_setUserData(vm, &finalized);
    write_file("text" SO, "This is no library.");
    copy_file("lib/probe" SO, "short" SO, 5000);
    refused(vm, "absent", "\"absent" SO "\": the file was not found");
    refused(vm, "text", "not a shared library");
    refused(vm, "lib/plain", "no entry");
#ifdef _WIN32
    /* Here the system's loader checks the length. */
    refused(vm, "short", "os error 193");
    refused(vm, "lib/needy", "a dependency is missing");
#else
    refused(vm, "short", "cut short");
    CHECK(mkfifo("pipe.so", 0600) == 0);
    refused(vm, "pipe", "not a shared library");
    refused(vm, "lib/needy", "a dependency is missing (plain.so");
    refused(vm, "lib/unresolved", "undefined symbol: absent");
#endif
    refused(vm, "lib/newer", "newer libzym");
    refused(vm, "lib/loud", "no device");
    refused(vm, "lib/silent", "The entry of the native module \"lib/silent" SO "\" failed");
    CHECK(zym_loadExtension(vm, NULL) == ZYM_ERROR && zym_loadExtension(NULL, "lib/probe" SO) == ZYM_ERROR);
    CHECK(run_file(vm, "main.zym", "var r = pcall(() => load(\"loud\"))") == OK && shows(vm, "r.error", "no device"));
    CHECK(zym_isMap(zym_loadExtension(vm, "lib/probe" SO)));
    /* The entries that failed left finalizers behind. */
    end_vm(vm);
    CHECK(finalized == 2);
}

static int entry_runs;

static ZymValue counting_entry(ZymVM* vm) { return entry_runs++, zym_newList(vm); }
static ZymValue null_entry(ZymVM* vm) { return entry_runs++, zym_newNull(); }
static ZymValue failing_entry(ZymVM* vm) { return ZYM_ERROR; }
static ZymValue circular_entry(ZymVM* vm) { return zym_eval(vm, "import(\"ring\")"); }

#define ZYM_STATIC_EXTENSION built_in_entry
#include "zym/extension.h"
ZYM_EXTENSION(vm) { return zym_newString(vm, "built in"); }

static void registered(void) {
    ZymVM* vm = new_vm();
    CHECK(!zym_registerModule(vm, NULL, null_entry) && !zym_registerModule(vm, "x", NULL));
    CHECK(zym_registerModule(vm, "list", counting_entry) && zym_registerModule(vm, "none", null_entry) && !entry_runs);
    CHECK(zym_interpret(vm, "push(import(\"list\"), 1); import(\"none\")") == OK);
    zym_gcCycle(vm);
    write_file("list.zym", "return 0");
    CHECK(run_file(vm, "main.zym", "var list = import(\"list\"); import(\"none\")") == OK);
    CHECK(shows(vm, "list", "[1]") && entry_runs == 2);
    CHECK(zym_registerModule(vm, "list", built_in_entry) && shows(vm, "import(\"list\")", "built in"));
    CHECK(zym_registerModule(vm, "bad", failing_entry) && fails_with(vm, "import(\"bad\")", "\"bad\" failed"));
    CHECK(zym_registerModule(vm, "ring", circular_entry) && fails_with(vm, "import(\"ring\")", "stack overflow"));
    end_vm(vm);
}

/* Bytecode that asks for the native module `name`, which the VM that runs it has not registered. */
static ZymStatus run_foreign_bytecode(ZymVM* vm, const char* name, bool with_lines) {
    ZymVM* maker = new_vm();
    ZymChunk *made = zym_newChunk(maker), *loaded = zym_newChunk(vm);
    ZymCompilerConfig config = {with_lines};
    char source[64], *bytes;
    size_t size;
    snprintf(source, sizeof source, "var got = import(\"%s\")", name);
    CHECK(zym_registerModule(maker, name, failing_entry) && zym_compile(maker, source, made, NULL, "x.zym", config) == OK);
    CHECK(zym_serializeChunk(maker, config, made, &bytes, &size) == OK && zym_deserializeChunk(vm, loaded, bytes, size) == OK);
    forget();
    ZymStatus status = zym_runChunk(vm, loaded);
    free(bytes), zym_freeChunk(maker, made), zym_freeChunk(vm, loaded), end_vm(maker);
    return status;
}

static void permissions(void) {
    ZymVM* vm = new_vm();
    zym_addSearchPath(vm, "lib");
    CHECK(fails_with(vm, "Ffi.open(\"lib/tripwire" SO "\")", "undefined"));
    CHECK(!zym_allow(vm, 4 | ZYM_ALLOW_EXTENSIONS) && zym_allow(vm, 0));
    /* Neither permission grants the other. */
    for (int round = 0; round < 2; round++, zym_allow(vm, ZYM_ALLOW_FFI)) {
        CHECK(run_file(vm, "main.zym", "import(\"tripwire\")") == COMPILE_ERROR && reported("not found") && !reported("libtripwire"));
        CHECK(run_file(vm, "main.zym", "@__native(\"tripwire\")") != OK);
        CHECK(run_foreign_bytecode(vm, "tripwire", true) == RUNTIME_ERROR && reported("not allowed"));
        CHECK(run_foreign_bytecode(vm, "./lib/tripwire", false) == RUNTIME_ERROR && reported("not allowed"));
    }
    end_vm(vm);

    vm = allowing_vm();
    CHECK(fails_with(vm, "Ffi", "undefined"));
    CHECK(run_foreign_bytecode(vm, "absent", true) == RUNTIME_ERROR && reported("not found") && reported("lib/libabsent" SO));
    /* Compiling finds an extension, and only running opens it. */
    CHECK(run_file(vm, "main.zym", "import(\"tripwire\"); break") == COMPILE_ERROR && !exists("opened"));
    CHECK(run_foreign_bytecode(vm, "tripwire", false) == OK && shows(vm, "got", "1") && exists("opened"));
    end_vm(vm);
}

static void in_environments(void) {
    ZymVM* vm = allowing_vm();
    const char* source = "var probe = import(\"probe\"); probe.mark = (probe.mark ?? 0) + 1";
    CHECK(run_file(vm, "main.zym", source) == OK);
    ZymValue mains = zym_getGlobal(vm, "probe");
    /* What main is allowed, and has loaded, is of no use to another environment. */
    zym_useEnvironment(vm, zym_newEnvironment(vm));
    CHECK(run_file(vm, "main.zym", source) == COMPILE_ERROR);
    CHECK(run_foreign_bytecode(vm, "probe", true) == RUNTIME_ERROR && reported("not allowed"));
    CHECK(zym_allow(vm, ZYM_ALLOW_EXTENSIONS) && run_file(vm, "main.zym", source) == OK && shows(vm, "[probe.mark, entries]", "[1, 2]"));
    ZymValue own = zym_getGlobal(vm, "probe");
    CHECK(own != mains && zym_loadExtension(vm, "lib/probe" SO) == own && shows(vm, "probe.shapes([2, 5])", "32"));
    end_vm(vm);
}

int main(int argc, char** argv) {
    link_libraries(argv[0]);
    loaded_by_the_host();
    imported();
    faults();
    registered();
    permissions();
    in_environments();
}
