/* Several entry files in one VM. */
#include "editing.h"

#include <sys/stat.h>
#include <unistd.h>

#define REGISTRY(version) "runs++\nenum Kind { A }\nvar n = 0\nfunc next() { return ++n + " version " }\nreturn {next, kind: Kind.A}"
#define ENTRY(name) "import m from \"m\"\nfunc " name "() { return m() }\n"

static ZymStatus run_file(ZymVM* vm, const char* file, const char* text) {
    write_file(file, text), forget();
    ZymStatus status = zym_interpretFile(vm, file);
    zym_gcCycle(vm);
    return status;
}

static void sharing(void) {
    ZymVM* vm = start_files(ENTRY("first") "first().next()", REGISTRY("0"));
    CHECK(run_file(vm, "second.zym", ENTRY("second") "var copy = load(\"m\")") == OK);
    CHECK(shows(vm, "[runs, first() == second(), second().next(), copy.kind == first().kind]", "[2, true, 2, true]"));

    /* Neither an edit nor a new start changes what the others have. */
    CHECK(run_file(vm, "./main.zym", ENTRY("first")) == OK && shows(vm, "[runs, first().next(), second().next()]", "[3, 1, 3]"));
    write_file("m.zym", REGISTRY("100"));
    CHECK(run_file(vm, "third.zym", ENTRY("third")) == OK);
    CHECK(shows(vm, "[runs, first().next(), second().next(), third().next()]", "[4, 2, 4, 101]"));

    /* A reload edits the instance that its own entry has. */
    CHECK(zym_reloadFile(vm, "second.zym") == OK && shows(vm, "[first().next(), second().next(), third().next()]", "[3, 105, 102]"));
    end_vm(vm);
}

static void a_reload_reaches_all_who_share(void) {
    ZymVM* vm = start_files(ENTRY("first"), REGISTRY("0"));
    CHECK(run_file(vm, "second.zym", ENTRY("second")) == OK && edit(vm, "m.zym", REGISTRY("100")) == OK);
    CHECK(zym_reloadFile(vm, "second.zym") == OK && shows(vm, "[runs, first().next(), second().next()]", "[2, 101, 102]"));
    end_vm(vm);
}

static void imports_of_shared_modules(void) {
    write_file("low.zym", "return {version: 1}");
    ZymVM* vm = start_files(ENTRY("first"), "runs++\nreturn {low: () => import(\"low\")}");
    CHECK(run_file(vm, "other.zym", "import(\"low\")") == OK && zym_interpretFile(vm, "other.zym") == OK);
    CHECK(run_file(vm, "second.zym", ENTRY("second") "var low = import(\"low\")") == OK && holds(vm, "runs == 1 && second().low() == low"));
    write_file("low.zym", "return {version: 2}");
    CHECK(zym_interpretFile(vm, "main.zym") == OK && shows(vm, "[runs, first().low().version, second().low().version]", "[2, 2, 1]"));
    end_vm(vm);
}

static void a_module_that_failed_is_not_shared(void) {
    ZymVM* vm = start_files("", "assert(++runs > 1, \"first\")\nreturn {}");
    CHECK(run_file(vm, "one.zym", ENTRY("first")) == RUNTIME_ERROR && run_file(vm, "two.zym", ENTRY("second")) == OK);
    CHECK(shows(vm, "[runs, second()]", "[2, {}]"));
    end_vm(vm);
}

static void one_spelling_for_two_files(void) {
    ZymVM* vm = start_files(ENTRY("first"), REGISTRY("0"));
#ifdef _WIN32
    mkdir("elsewhere");
#else
    mkdir("elsewhere", 0777);
#endif
    CHECK(chdir("elsewhere") == 0);
    write_file("m.zym", REGISTRY("0"));
    CHECK(run_file(vm, "main.zym", ENTRY("second")) == OK && holds(vm, "first() != second()"));
    write_file("../third.zym", ENTRY("third"));
    CHECK(zym_interpretFile(vm, "../third.zym") == OK && holds(vm, "third() == first()") && chdir("..") == 0);
    end_vm(vm);
}

static void text_that_the_host_joined_runs_its_modules_each_time(void) {
    ZymVM* vm = start_files(ENTRY("first") "first().next()", REGISTRY("0"));
    ModuleLoadResult* joined = loadModules(vm, ENTRY("second"), NULL, "joined.zym", read_from_disk, NULL, false, false, NULL);
    CHECK(run(vm, joined->combined_source) == OK && zym_runChunk(vm, kept[0].chunk) == OK);
    CHECK(shows(vm, "[runs, first().next(), second().next()]", "[3, 2, 1]"));
    freeModuleLoadResult(vm, joined), end_vm(vm);
}

int main(void) {
    sharing();
    a_reload_reaches_all_who_share();
    imports_of_shared_modules();
    a_module_that_failed_is_not_shared();
    one_spelling_for_two_files();
    text_that_the_host_joined_runs_its_modules_each_time();
}
