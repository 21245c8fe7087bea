/* A signal handler stops a script, whatever it is doing, and the VM goes on afterwards. */
#define _XOPEN_SOURCE 700
#include "hosting.h"
#include <signal.h>
#include <sys/time.h>

static const char* const ENDLESS[] = {
    "while (true) {}",
    "again: goto again;",
    "for (var i = 0; i < 1e300; i++) {}",
    "func a() { return b(); } func b() { return a(); } a();",
    "func tree(n) { return n == 0 ? 1 : tree(n - 1) + tree(n - 1); } tree(100);",
    "while (true) pcall(through, func() { while (true) {} });",
    "sort([2, 1], func(a, b) { while (true) {} });",
    "var T = Cont.newPrompt(); while (true) Cont.resume(Cont.withPrompt(T, () => Cont.capture(T)), 0);",
    "var text = repeat(\"a\", 100000); while (true) indexOf(text, \"b\");",
    "while (true) wait(0);",
};

static ZymVM* vm;

static void on_alarm(int number) { zym_requestStop(vm); }

int main(void) {
    vm = with_natives(new_vm());
    CHECK(sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_alarm}, NULL) == 0);
    for (size_t i = 0; i < COUNT(ENDLESS); i++) {
        CHECK(setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 20000}, NULL) == 0);
        forget();
        if (zym_interpret(vm, ENDLESS[i]) != RUNTIME_ERROR || !failed_with(vm, ZYM_ERROR_KIND_STOPPED, "stop"))
            check_failed(ENDLESS[i], __FILE__, __LINE__);
        zym_clearStop(vm);
        CHECK(holds(vm, "through(() => 6 * 7) == 42"));
    }
    end_vm(vm);
}
