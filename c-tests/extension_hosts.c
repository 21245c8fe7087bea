/* One extension in VMs on two threads, and in two copies of the library, one of them opened with dlopen. */
#include "libraries.h"

#include <dlfcn.h>
#include <pthread.h>
#include <sys/stat.h>

enum { ROUNDS = 20, TOKENS = 5 };

static const char USE[] =
    "var table = {}, tokens = []\n"
    "for (var i = 0; i < 100; i++) table[\"key\" + str(i)] = i\n"
    "for (var i = 0; i < 100; i++) assert(probe.hasKey(table, \"key\" + str(i)), \"key\")\n"
    "for (var i = 0; i < 5; i++) push(tokens, probe.token(i))\n"
    "assert(pop(tokens).serial() == 4 && probe.shapes([2, 3]) == 8 && !pcall(probe.complain).ok, \"calls\")\n"
    "GC.cycle()";

static ZymVM* vm_with_probe(void) {
    ZymVM* vm = new_vm();
    CHECK(zym_setGlobal(vm, "probe", zym_loadExtension(vm, "lib/probe" SO)) == OK);
    return vm;
}

/* Each time its VM is the last user, the library is unmapped. A finalizer that ran later would crash. */
static void* come_and_go(void* unused) {
    for (int round = 0; round < ROUNDS; round++) {
        ZymVM* vm = vm_with_probe();
        CHECK(zym_interpret(vm, USE) == OK);
        end_vm(vm);
    }
    return NULL;
}

static void two_threads(void) {
    pthread_t threads[2];
    for (int i = 0; i < 2; i++) CHECK(pthread_create(&threads[i], NULL, come_and_go, NULL) == 0);
    for (int i = 0; i < 2; i++) CHECK(pthread_join(threads[i], NULL) == 0);
    int finalized = 0;
    const char* log = read_file("log");
    for (const char* event = log; *event; event++) finalized += *event == 'f';
    CHECK(finalized == 2 * ROUNDS * TOKENS && log[strlen(log) - 1] == 'U' && remove("log") == 0);
}

static void* copy;
#define COPY(function) ((__typeof__(&function))dlsym(copy, #function))

static ZymVM* other_vm_with_probe(void) {
    ZymVM* vm = COPY(zym_newVM)();
    CHECK(COPY(zym_setGlobal)(vm, "probe", COPY(zym_loadExtension)(vm, "lib/probe" SO)) == OK);
    return vm;
}

static void two_copies(bool linked_first) {
    ZymVM* linked = linked_first ? vm_with_probe() : NULL;
    ZymVM* other = other_vm_with_probe();
    if (!linked) linked = vm_with_probe();
    CHECK(zym_loadExtension(linked, "lib/probe" SO) == zym_getGlobal(linked, "probe"));
    CHECK(zym_interpret(linked, USE) == OK && COPY(zym_interpret)(other, USE) == OK);
    end_vm(linked);
    /* The second to come has a copy of the file, and holds the original too. */
    CHECK(same(read_file("log"), linked_first ? "ffffff" : "ffffffU"));
    CHECK(COPY(zym_interpret)(other, "assert(tokens[1].serial() == 1, \"token\")") == OK);
    COPY(zym_freeVM)(other);
    CHECK(same(read_file("log"), linked_first ? "ffffffffffUU" : "ffffffUffffU") && remove("log") == 0);
}

int main(int argc, char** argv) {
    link_libraries(argv[0]);
    two_threads();

    CHECK(mkdir("temporary", 0700) == 0 && setenv(TEMPORARY_FOLDER_VARIABLE, "temporary", 1) == 0);
    CHECK((copy = dlopen("lib/zym_copy" SO, RTLD_NOW | RTLD_LOCAL)) && COPY(zym_newVM) != zym_newVM);
    two_copies(true);
    two_copies(false);
    /* Nothing is left in the folder, and without it there is a message. */
    CHECK(rmdir("temporary") == 0);
    ZymVM *other = other_vm_with_probe(), *linked = new_vm();
    CHECK(zym_loadExtension(linked, "lib/probe" SO) == ZYM_ERROR && reported("another copy of libzym"));
    end_vm(linked);
    COPY(zym_freeVM)(other);
}
