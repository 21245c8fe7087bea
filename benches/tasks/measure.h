/* The driver that zym_host.c and lua_host.c share (Linux). It prints one "name<TAB>value" line per figure.
 *
 * A task runs a script function that adds up what it is resumed with, and yields each sum through a native.
 */
#ifndef MEASURE_H
#define MEASURE_H

#define _POSIX_C_SOURCE 200809L
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { TRIES = 25, RESUMES = 200000, TASKS = 100000 };

/* The host defines these, for one VM that it keeps. */
static void host_start(void);
static void host_end(void);
/* Makes the task with this index, keeps it alive and runs it to its first yield. */
static void task_start(int index);
/* Resumes a task, and returns what it yields next. */
static double task_resume(int index, double input);

static void require(int holds, const char *what) {
    if (!holds) {
        fprintf(stderr, "failed: %s\n", what);
        exit(1);
    }
}

static double cpu_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

static double resident_bytes(void) {
    FILE *statm = fopen("/proc/self/statm", "r");
    long size, resident;
    require(statm && fscanf(statm, "%ld %ld", &size, &resident) == 2, "reading /proc/self/statm");
    fclose(statm);
    return (double)resident * (double)sysconf(_SC_PAGESIZE);
}

/* Resumes `count` tasks in turn, from the index `first`. */
static double resume_nanoseconds(int first, int count) {
    double best = INFINITY, rounds = 0;
    for (int try = 0; try < TRIES; try++) {
        double start = cpu_seconds();
        for (int round = 0; round < RESUMES / count; round++) {
            rounds++;
            for (int index = first; index < first + count; index++) require(task_resume(index, 1) == rounds, "the sum");
        }
        best = fmin(best, cpu_seconds() - start);
    }
    return best / RESUMES * 1e9;
}

int main(void) {
    host_start();
    task_start(TASKS);
    printf("resume_and_yield_ns\t%.1f\n", resume_nanoseconds(TASKS, 1));
    double before = resident_bytes();
    for (int index = 0; index < TASKS; index++) task_start(index);
    printf("suspended_task_bytes\t%.1f\n", (resident_bytes() - before) / TASKS);
    printf("resume_among_100000_ns\t%.1f\n", resume_nanoseconds(0, TASKS));
    host_end();
    return 0;
}

#endif
