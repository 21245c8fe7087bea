// What packing and snapshots cost, beside the time that a script takes to build the same state. Prints a Markdown table.
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "zym/zym.h"

enum { BUILD, SNAPSHOT, RESTORE, PACK, UNPACK, STEPS };

static const char SCRIPT[] = "struct Spot { x; y }\n"
                             "var world\n"
                             "func things(objects) {\n"
                             "    world = []\n"
                             "    for (var i = 0; i < objects / 4; i++)\n"
                             "        push(world, {name: str(\"thing %n\", i), at: Spot(i, i / 2), bag: [i, 2, 3]})\n"
                             "}\n"
                             "func chain(objects) {\n"
                             "    for (var i = 0; i < objects; i++) world = [world]\n"
                             "}\n";

static double milliseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return now.tv_sec * 1e3 + now.tv_nsec / 1e6;
}

#define TIMED(step, works) \
    do { \
        double start = milliseconds(); \
        if (!(works)) exit(1); \
        double time = milliseconds() - start; \
        if (round == 0 || time < least[step]) least[step] = time; \
    } while (0)

static void measure(const char *title, const char *function, int objects, int rounds) {
    double least[STEPS];
    size_t size = 0, packed_size;
    for (int round = 0; round < rounds; round++) {
        ZymVM *from = zym_newVM(), *to = zym_newVM(), *other = zym_newVM();
        char *bytes, *packed;
        zym_interpret(from, SCRIPT), zym_interpret(other, SCRIPT);
        TIMED(BUILD, zym_call(from, function, 1, zym_newNumber(objects)) == ZYM_STATUS_OK);
        TIMED(SNAPSHOT, zym_snapshot(from, &bytes, &size));
        TIMED(RESTORE, zym_restore(to, bytes, size) == ZYM_STATUS_OK);
        TIMED(PACK, zym_pack(from, zym_getGlobal(from, "world"), &packed, &packed_size));
        TIMED(UNPACK, zym_unpack(other, packed, packed_size) != ZYM_ERROR);
        free(bytes), free(packed);
        zym_freeVM(from), zym_freeVM(to), zym_freeVM(other);
    }
    printf("| %s |", title);
    for (int step = 0; step < STEPS; step++) printf(" %.3g |", least[step]);
    printf(" %zu |\n", size);
}

int main(void) {
    puts("| State | Build, ms | Snapshot | Restore | Pack | Unpack | Bytes |\n|---|--:|--:|--:|--:|--:|--:|");
    measure("2,000 objects", "things", 2000, 50);
    measure("A million objects", "things", 1000000, 3);
    measure("A chain a million deep", "chain", 1000000, 3);
}
