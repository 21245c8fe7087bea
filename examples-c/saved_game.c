// A game that saves in the middle of a dialogue, and goes on in a new process. The script has no code for saving.
#include "example.h"

static const char SCRIPT[] = "var gold = 10\n"
                             "func smith() {\n"
                             "    print(\"Smith: Welcome!\")\n"
                             "    for (var ware, price in {sword: 7, shield: 5}) {\n"
                             "        if (ask(str(\"A %s for %n?\", ware, price)) != \"yes\") continue\n"
                             "        if (price <= gold) gold -= price\n"
                             "        else print(\"Smith: You cannot afford it.\")\n"
                             "    }\n"
                             "    print(str(\"You leave with %n gold.\", gold))\n"
                             "}\n";

// The question is yielded to the host, which resumes the call with the answer.
static ZymValue ask(ZymVM *vm, ZymValue question) { return zym_yield(vm, question); }

static void answer(ZymVM *vm, const char *text) {
    printf("Smith: %s\nYou: %s\n", zym_asCString(zym_yieldedValue(vm)), text);
    zym_resumeWith(vm, zym_newString(vm, text));
}

static bool save(ZymVM *vm, const char *path) {
    char *bytes;
    size_t size;
    if (!zym_snapshot(vm, &bytes, &size)) return false;
    FILE *file = fopen(path, "wb");
    bool is_written = file && fwrite(bytes, 1, size, file) == size;
    free(bytes);
    return file && fclose(file) == 0 && is_written;
}

static bool load(ZymVM *vm, const char *path) {
    static char bytes[1 << 16];
    FILE *file = fopen(path, "rb");
    if (!file) return false;
    size_t size = fread(bytes, 1, sizeof bytes, file);
    fclose(file);
    return zym_restore(vm, bytes, size) == ZYM_STATUS_OK;
}

int main(int argc, char **argv) {
    // Both processes define the same natives. Only the first has to run the script.
    ZymVM *vm = example_vm();
    zym_defineNative(vm, "ask(question)", ask);
    bool is_done;
    if (argc > 1) {
        if ((is_done = load(vm, argv[1]))) {
            puts("(loaded)");
            answer(vm, "yes");
        }
    } else {
        zym_interpret(vm, SCRIPT);
        zym_call(vm, "smith", 0);
        answer(vm, "yes");

        char path[1024], command[2100];
        snprintf(path, sizeof path, "%s.zys", argv[0]);
        snprintf(command, sizeof command, "\"%s\" \"%s\"", argv[0], path);
        is_done = save(vm, path) && puts("(saved)") >= 0 && fflush(stdout) == 0 && system(command) == 0;
        remove(path);
    }
    zym_freeVM(vm);
    return !is_done;
}
