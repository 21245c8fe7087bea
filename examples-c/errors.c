// Hearing of errors, and going on after them.
#include "example.h"

static void log_error(ZymVM *vm, ZymStatus status, const char *file, int line, const char *message, void *data) {
    int *count = data;
    printf("#%d, while %s, at line %d\n", ++*count, status == ZYM_COMPILE_ERROR ? "compiling" : "running", line);
    if (status == ZYM_RUNTIME_ERROR) fputs(message, stdout);
}

static ZymValue withdraw(ZymVM *vm, ZymValue amount) {
    if (zym_asNumber(amount) <= 100) return amount;
    zym_runtimeError(vm, "cannot withdraw %g", zym_asNumber(amount));
    return ZYM_ERROR;
}

int main(void) {
    int count = 0;
    ZymVM *vm = example_vm();
    zym_setErrorCallback(vm, log_error, &count);
    zym_defineNative(vm, "withdraw(amount)", withdraw);

    zym_interpret(vm, "var fine = 1\nvar = 2");
    zym_interpret(vm, "var spent = 0\n"
                      "func buy(price) {\n"
                      "    spent += withdraw(price)\n"
                      "}\n"
                      "buy(30)\n"
                      "buy(500)");

    // The VM is as the script left it, and an error that pcall catches is not reported.
    zym_interpret(vm, "print([spent, pcall(buy, 101).error])");
    zym_freeVM(vm);
}
