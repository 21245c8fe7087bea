/* The driver that zym_host.cpp, zym_host.c and lua_host.c share, so that all three are timed in the same way.
 * A figure is the CPU time of one operation and one turn of its loop, the least of several tries. */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <time.h>

enum { TRIES = 40, ROUNDS = 100000 };

/* Starts a VM with the native add(a, b), and an object that has a method add(amount) and the fields x, y and total.
 * Each host checks the types of the instance and of the arguments. */
static void start(void);
static void finish(void);
/* Calls a script function with the object and a number of rounds. */
static double run(const char *name, int rounds);
/* Calls the script's sum(a, b), through a value that the host holds, to add 1 in each round. */
static double call_script(int rounds);

#define ZYM_SCRIPT \
    "func native_call(o, n) { var t = 0; for (var i = 0; i < n; i++) t = add(t, 1); return t }\n" \
    "func method_call(o, n) { o.total = 0; var t = 0; for (var i = 0; i < n; i++) t = o.add(1); return t }\n" \
    "func field_read(o, n) { o.y = 1; var t = 0; for (var i = 0; i < n; i++) t += o.y; return t }\n" \
    "func field_write(o, n) { for (var i = 1; i <= n; i++) o.y = i; return o.y }\n" \
    "func sum(a, b) { return a + b }\n"

static double cpu_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

int main(void) {
    const char *const figures[] = {"native_call", "method_call", "field_read", "field_write", "script_call"};
    start();
    for (int figure = 0; figure < 5; figure++) {
        double best = 1e9;
        for (int i = 0; i < TRIES; i++) {
            double began = cpu_seconds();
            double total = figure < 4 ? run(figures[figure], ROUNDS) : call_script(ROUNDS);
            double took = cpu_seconds() - began;
            if (total != ROUNDS) return fprintf(stderr, "failed: the total of %s is wrong\n", figures[figure]), 1;
            if (took < best) best = took;
        }
        printf("%s_ns\t%.1f\n", figures[figure], best / ROUNDS * 1e9);
    }
    finish();
    return 0;
}
