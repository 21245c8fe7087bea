/* Runs a command, and then writes its CPU seconds and peak resident bytes as a last line of standard error.
 *
 * A child's peak starts at the size of the process that forked it, and Python is larger than most benchmarks.
 */
#define _DEFAULT_SOURCE
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#ifdef __APPLE__
enum { RSS_UNIT = 1 };
#else
enum { RSS_UNIT = 1024 };
#endif

enum { MOST_SECONDS = 300 };

static double seconds(struct timeval time) { return (double)time.tv_sec + (double)time.tv_usec * 1e-6; }

int main(int argc, char **argv) {
    if (argc < 2) {
        fputs("usage: usage COMMAND [ARGUMENT...]\n", stderr);
        return 2;
    }
    pid_t child = fork();
    if (child == 0) {
        alarm(MOST_SECONDS);
        execvp(argv[1], argv + 1);
        perror(argv[1]);
        _exit(127);
    }
    int status;
    struct rusage used;
    if (child < 0 || wait4(child, &status, 0, &used) != child) {
        perror("usage");
        return 1;
    }
    if (WIFSIGNALED(status)) {
        fprintf(stderr, "ended by signal %d\n", WTERMSIG(status));
        return 1;
    }
    if (WEXITSTATUS(status) != 0) return WEXITSTATUS(status);
    fprintf(stderr, "\n%f %ld\n", seconds(used.ru_utime) + seconds(used.ru_stime), used.ru_maxrss * RSS_UNIT);
    return 0;
}
