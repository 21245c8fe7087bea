/* Linked into a C test whose VMs it makes and frees. At each request for memory the process forks: the parent goes
 * on undisturbed, and the child is refused.
 *
 * The test expects success, so the child mostly ends at a failed check. It must not crash, hang or panic on the way,
 * and its VMs must then give back every byte. */
#include "../hosting.h"
#include "plan.h"
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { EACH_UP_TO = 300, MOST_VMS = 64, HEADER = 16, MOST_SECONDS = 120 };
/* A child that gets this much further has got over its refusal. */
enum { REQUESTS_TO_RECOVER = 500 };

typedef struct { ZymVM* vm; size_t bytes, requests, next_trial; } Victim;

static Victim victims[MOST_VMS];
static size_t trials, refusals_left, requests_left;
static bool is_child, is_ending;

static void require(bool condition, const char* fault) {
    if (condition) return;
    fprintf(stderr, "%s\n", fault);
    abort();
}

static void become_child(size_t refusals) {
    is_child = true, refusals_left = refusals, requests_left = REQUESTS_TO_RECOVER;
    int log = open("child/log", O_WRONLY | O_CREAT | O_TRUNC, 0600);
    /* Its files must not replace the parent's. */
    require(log >= 0 && dup2(log, 1) == 1 && dup2(log, 2) == 2 && chdir("child") == 0, "cannot set up the child");
    alarm(MOST_SECONDS);
}

static void try_refusing(size_t request) {
    for (size_t way = 0; way < COUNT(REFUSALS_IN_A_ROW) && !is_child; way++) {
        if (!is_sampled()) continue;
        if (trials++ == 0) require(mkdir("child", 0700) == 0 && symlink("../lib", "child/lib") == 0, "cannot make a folder");
        fflush(NULL);
        int status;
        pid_t child = fork();
        if (child == 0) {
            become_child(REFUSALS_IN_A_ROW[way]);
            return;
        }
        require(child > 0 && waitpid(child, &status, 0) == child, "cannot fork");
        char log[4096];
        int file = open("child/log", O_RDONLY);
        ssize_t length = read(file, log, sizeof log - 1);
        close(file);
        log[length > 0 ? length : 0] = 0;
        if (WIFEXITED(status) && WEXITSTATUS(status) <= 1 && !strstr(log, "panicked")) continue;
        fprintf(stderr, "%srequest %zu, way %zu: wait status %d\n", log, request, way, status);
        _exit(1);
    }
}

static void* allocate(void* data, void* block, size_t old_size, size_t new_size) {
    Victim* victim = data;
    char* start = block ? (char*)block - HEADER : NULL;
    require(start ? *(size_t*)start == old_size : old_size == 0, "a block was given the wrong size");
    if (new_size == 0) {
        victim->bytes -= old_size;
        memset(block, 0xDD, old_size);
        free(start);
        return NULL;
    }
    /* Tests take it for granted that a VM starts. */
    if (victim->vm && !is_ending) {
        if (!is_child && ++victim->requests == victim->next_trial) {
            victim->next_trial = request_after(victim->requests, EACH_UP_TO);
            try_refusing(victim->requests);
        }
        if (is_child && requests_left-- == 0) _exit(0);
        if (refusals_left) return refusals_left--, NULL;
    }
    if (new_size > SIZE_MAX - HEADER || !(start = realloc(start, HEADER + new_size))) return NULL;
    *(size_t*)start = new_size;
    victim->bytes += new_size - old_size;
    return start + HEADER;
}

/* Freeing does nothing in one of the VM's own natives, and otherwise leaves no byte. */
void sabotaged_freeVM(ZymVM* vm) {
    Victim* victim = victims;
    while (victim < victims + MOST_VMS && (!vm || victim->vm != vm)) victim++;
    size_t bytes = victim < victims + MOST_VMS ? victim->bytes : 0;
    zym_freeVM(vm);
    if (victim == victims + MOST_VMS || (bytes != 0 && victim->bytes == bytes)) return;
    require(victim->bytes == 0, "a freed VM left memory behind");
    victim->vm = NULL;
}

ZymVM* sabotaged_newVM(void) {
    Victim* victim = victims;
    while (victim->vm) require(++victim < victims + MOST_VMS, "too many VMs");
    *victim = (Victim){.next_trial = 1};
    return victim->vm = zym_newVMWith(&(ZymConfig){.struct_size = sizeof(ZymConfig), .allocator = allocate, .allocator_data = victim});
}

/* A failed check ends in `exit`, while the stack that the test's finalizers may point into is still there. */
_Noreturn void sabotaged_exit(int status) {
    if (is_child && !is_ending) {
        is_ending = true;
        for (Victim* victim = victims; victim < victims + MOST_VMS; victim++) {
            if (victim->vm) zym_gcCycle(victim->vm), sabotaged_freeVM(victim->vm);
        }
    }
    fflush(NULL);
    _exit(status);
}

__attribute__((destructor)) static void count_trials(void) {
    if (!is_child) printf("trials: %zu\n", trials);
}
