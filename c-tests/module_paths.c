/* Which file an import leads to, and when two paths are one module. */
#include "hosting.h"
#include "zym/module_loader.h"

#include <sys/stat.h>
#include <unistd.h>

#ifdef _WIN32
#define mkdir(path, mode) mkdir(path)
#endif

static void one_file_by_two_spellings(void) {
    char folder[4096];
    mkdir("lib", 0777);
    write_file("lib/state.zym", "return {fail: () => error(\"no\")}");
    write_file("lib/user.zym", "return import(\"state\")");
    write_file("entry.zym", "var first = import(\"lib/state\"), second = import(\"user\")");
    ZymVM* vm = new_vm();
    CHECK(getcwd(folder, sizeof folder - 4));
    zym_addSearchPath(vm, strcat(folder, "/lib"));
    CHECK(zym_interpretFile(vm, "entry.zym") == OK && holds(vm, "first == second"));
    CHECK(fails_with(vm, "second.fail()", "no") && same(report.file, "lib/state.zym"));
    end_vm(vm);
}

static void a_dot_in_a_name(void) {
    write_file("json.min.zym", "return 1");
    write_file("both.min.zym", "return 2"), write_file("both.min", "return 3");
    write_file("entry.zym", "var got = [import(\"json.min\"), import(\"both.min\")]");
    ZymVM* vm = new_vm();
    CHECK(zym_interpretFile(vm, "entry.zym") == OK && shows(vm, "got", "[1, 3]"));
    end_vm(vm);
}

#ifndef _WIN32
static void links(void) {
    mkdir("real", 0777), mkdir("real/inner", 0777), mkdir("linked", 0777);
    write_file("real/tool.zym", "var got = [import(\"both\"), import(\"only_linked\"), import(\"../linked/part\")]");
    write_file("real/both.zym", "return \"real\""), write_file("linked/both.zym", "return \"linked\"");
    write_file("linked/only_linked.zym", "return \"linked\"");
    write_file("real/inner/part.zym", "return import(\"../both\")");
    CHECK(!symlink("../real/tool.zym", "linked/tool.zym") && !symlink("../real/inner/part.zym", "linked/part.zym"));
    ZymVM* vm = new_vm();
    CHECK(zym_interpretFile(vm, "linked/tool.zym") == OK && shows(vm, "got", "[real, linked, real]"));

    write_file("box.zym", "return {}");
    CHECK(!symlink("box.zym", "alias.zym") && !symlink(".", "here"));
    write_file("entry.zym", "var one = import(\"box\") == import(\"alias\") && import(\"box\") == import(\"here/here/box\")");
    CHECK(zym_interpretFile(vm, "entry.zym") == OK && holds(vm, "one"));

    write_file("entry.zym", "import(\"here/entry\")");
    forget();
    CHECK(zym_interpretFile(vm, "entry.zym") == COMPILE_ERROR && reported("circular"));
    end_vm(vm);
}

static void odd_folders(void) {
    static const char* const FOLDERS[] = {"caf\xE9", "caf\xE8", "back\\slash"};
    for (size_t i = 0; i < COUNT(FOLDERS); i++) {
        char path[64];
        if (mkdir(FOLDERS[i], 0777) != 0) {
            puts("skipped: the file system refuses a name");
            return;
        }
        snprintf(path, sizeof path, "%s/part.zym", FOLDERS[i]), write_file(path, "return {}");
        snprintf(path, sizeof path, "%s/entry.zym", FOLDERS[i]), write_file(path, "var got = import(\"part\")");
        ZymVM* vm = new_vm();
        CHECK(zym_interpretFile(vm, path) == OK);
        end_vm(vm);
    }
    write_file("entry.zym", "var got = import(\"part\")");
    ZymVM* vm = new_vm();
    zym_addSearchPath(vm, "caf\xE9");
    CHECK(zym_interpretFile(vm, "entry.zym") == OK);

    /* Messages show these two folders alike. */
    write_file("caf\xE8/other.zym", "return import(\"part\")");
    zym_addSearchPath(vm, "caf\xE8");
    write_file("entry.zym", "var apart = import(\"part\") != import(\"other\")");
    CHECK(zym_interpretFile(vm, "entry.zym") == OK && holds(vm, "apart"));
    end_vm(vm);
}
#endif

static ModuleReadResult read_part(const char* path, void* data) {
    return (ModuleReadResult){same(path, "caf\xE9/part.zym") ? strdup("return 7") : NULL, NULL};
}

static void a_callback_gets_the_bytes(void) {
    ZymVM* vm = new_vm();
    ModuleLoadResult* joined = loadModules(vm, "import(\"part\")", NULL, "caf\xE9/entry.zym", read_part, NULL, false, false, NULL);
    CHECK(!joined->has_error && same(joined->module_paths[1], "caf\xE9/part.zym"));
    CHECK(is_num(zym_eval(vm, joined->combined_source), 7));
    freeModuleLoadResult(vm, joined);
    end_vm(vm);
}

int main(void) {
    one_file_by_two_spellings();
    a_dot_in_a_name();
#ifndef _WIN32
    links();
    odd_folders();
#endif
    a_callback_gets_the_bytes();
}
