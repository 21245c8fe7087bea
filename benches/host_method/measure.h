/* Times a script loop that calls a method of a host's type, for zym_host.c and lua_host.c alike.
 * The figure is CPU time for one call and one turn of the loop, the least of several tries. */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <time.h>

enum { TRIES = 7, CALLS = 5000000 };

/* Runs a loop of `calls` calls of counter.add(1) on a new counter, and gives its total. */
static double count_up(int calls);

static double cpu_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

int main(void) {
    double best = 1e9;
    for (int i = 0; i < TRIES; i++) {
        double start = cpu_seconds(), total = count_up(CALLS), took = cpu_seconds() - start;
        if (total != CALLS) return fputs("failed: the total is wrong\n", stderr), 1;
        if (took < best) best = took;
    }
    printf("host_type_method_ns\t%.1f\n", best / CALLS * 1e9);
    return 0;
}
