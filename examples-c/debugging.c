// A host that tells editors what it defines, and lets a debugger attach to its running scripts.
//
//     debugging > host.zym          writes the declarations file
//     debugging SCRIPT              calls the script's update(frame) until that returns false
//     debugging SCRIPT PORT         the same, open to a debugger that has the token in ZYM_DEBUG_TOKEN
#ifdef _WIN32
#include <windows.h>
#define rest(milliseconds) Sleep(milliseconds)
#else
#include <poll.h>
#define rest(milliseconds) poll(NULL, 0, milliseconds)
#endif

#include "example.h"

static ZymValue spawn(ZymVM *vm, ZymValue kind, ZymValue hp) {
    if (!zym_isString(kind) || !zym_isNumber(hp)) {
        zym_runtimeError(vm, "spawn() takes a kind and a number of hit points");
        return ZYM_ERROR;
    }
    printf("a %s appears, with %g hit points\n", zym_asCString(kind), zym_asNumber(hp));
    return zym_newNull();
}

static bool run_frames(ZymVM *vm) {
    for (int frame = 1;; frame++) {
        if (zym_call(vm, "update", 1, zym_newNumber(frame)) != ZYM_OK) return false;
        ZymValue goes_on = zym_getCallResult(vm);
        if (zym_isBool(goes_on) && !zym_asBool(goes_on)) return true;
        // Without this, the debugger would be answered only while a script is running.
        zym_debugPoll(vm);
        fflush(stdout);
        rest(16);
    }
}

static bool play(ZymVM *vm, const char *script, const char *port) {
    if (port) {
        // Listening comes before compiling, so that the script keeps all its variables. A host that should not start
        // without the debugger calls zym_debugWait next.
        int chosen = zym_debugListen(vm, atoi(port), getenv("ZYM_DEBUG_TOKEN"));
        if (chosen < 0) {
            fputs("Cannot listen. Is ZYM_DEBUG_TOKEN set, and the port free?\n", stderr);
            return false;
        }
        printf("a debugger can attach to port %d\n", chosen);
    }
    return zym_interpretFile(vm, script) == ZYM_OK && run_frames(vm);
}

int main(int count, char **words) {
    ZymVM *vm = example_vm();
    zym_defineNative(vm, "spawn(kind, hp)", spawn);
    zym_document(vm, "spawn", "/// Puts a creature on the map.\nfunc spawn(kind: string, hp: number) {}");

    bool succeeded = count < 2 ? zym_writeDeclarations(vm, stdout) : play(vm, words[1], count > 2 ? words[2] : NULL);
    zym_freeVM(vm);
    return !succeeded;
}
