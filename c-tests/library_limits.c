/* Fuel, the memory limit and a stop apply inside one call of the library's modules, and no child outlives its VM. */
#include "check.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define EACH(name, array) for (const char* const* name = array; name < array + sizeof array / sizeof *array; name++)

static const char DATA[] =
    "var text = repeat(\"ab\", 1500000), bytes = Buffer.fromString(text), doubling = [1], pattern = RegEx.create(\"(a|b)*c\")\n"
    "for (var i = 0; i < 60; i++) doubling = [doubling, doubling]\n"
    "var open = repeat(\"[\", 3000000), quoted = \"\\\"\" + text + \"\\\"\"\n"
    "File.writeText(\"long\", text)";

static const char* const LONG_AND_LARGE[] = {
    "JSON.parse(open)", "JSON.parse(quoted)", "JSON.stringify(doubling)", "RegEx.create(\"a\").searchAll(text)",
    "RegEx.create(\"(a{500}){500}\")", "RegEx.escape(text)", "Buffer.new(1e9)", "bytes.hex()", "bytes.toList()", "clone bytes",
    "Path.normalize(text)", "File.readText(\"long\")", "File.readBytes(\"/dev/zero\")", "File.open(\"long\", \"r\").readLine()",
    "File.open(\"/dev/zero\", \"r\").readCSVLine()", "Process.exec(\"yes\")", "Process.spawn(\"yes\").wait()",
};
static const char* const ONLY_LONG[] = {"pattern.search(text)", "bytes.sort()", "bytes.has(0)", "File.copy(\"long\", \"copy\")"};

static const char* const BLOCKING[] = {
    "Time.sleep(1e9)", "System.sleepUsec(1e12)", "Console.readLine()", "Console.readChar()", "Console.write(text)",
    "File.readText(\"fifo\")", "File.open(\"fifo\", \"w\")", "File.open(\"fifo\", \"rw\").writeString(text)",
    "Process.exec(\"sleep\", [\"1000\"])", "Process.spawn(\"sleep\", [\"1000\"]).wait()",
    "Process.spawn(\"sleep\", [\"1000\"]).read()", "Process.spawn(\"sleep\", [\"1000\"]).write(text)",
};

static void ends_by(ZymVM* vm, const char* call, ZymErrorKind kind) {
    char source[256];
    snprintf(source, sizeof source, "pcall(() => %s)", call);
    forget();
    bool ended = zym_interpret(vm, source) == RUNTIME_ERROR && zym_errorAt(vm, 0)->kind == kind;
    if (!ended) fprintf(stderr, "in: %s, expecting the kind %d\n", call, kind);
    CHECK(ended);
}

static void* stop_soon(void* vm) {
    nanosleep(&(struct timespec){.tv_nsec = 60000000}, NULL);
    zym_requestStop(vm);
    return NULL;
}

int main(void) {
    /* Nobody writes to standard input, or reads standard output. */
    int input[2], output[2];
    CHECK(pipe(input) == 0 && pipe(output) == 0 && dup2(input[0], 0) == 0 && dup2(output[1], 1) == 1 && mkfifo("fifo", 0600) == 0);
    ZymVM* vm = new_vm();
    CHECK(zym_allow(vm, ZYM_ALLOW_SYSTEM) && zym_interpret(vm, DATA) == OK);

    EACH(call, LONG_AND_LARGE) {
        zym_setFuel(vm, 30000);
        ends_by(vm, *call, ZYM_ERROR_KIND_FUEL);
        zym_setFuel(vm, ZYM_UNLIMITED);
        CHECK(zym_interpret(vm, "GC.cycle()") == OK);
        zym_setMemoryLimit(vm, (size_t)zym_asNumber(zym_eval(vm, "GC.getBytesTracked()")) + 200000);
        ends_by(vm, *call, ZYM_ERROR_KIND_MEMORY);
        zym_setMemoryLimit(vm, 0);
    }
    EACH(call, ONLY_LONG) {
        zym_setFuel(vm, 30000);
        ends_by(vm, *call, ZYM_ERROR_KIND_FUEL);
    }
    zym_setFuel(vm, ZYM_UNLIMITED);
    EACH(call, BLOCKING) {
        pthread_t stopper;
        CHECK(pthread_create(&stopper, NULL, stop_soon, vm) == 0);
        ends_by(vm, *call, ZYM_ERROR_KIND_STOPPED);
        CHECK(pthread_join(stopper, NULL) == 0);
        zym_clearStop(vm);
        /* Makes room for what is left in the buffer of standard output. */
        char spilt[4096];
        CHECK(fcntl(output[0], F_SETFL, O_NONBLOCK) == 0);
        while (read(output[0], spilt, sizeof spilt) > 0) continue;
    }

    /* This host does not ignore SIGPIPE. */
    CHECK(shows(vm, "Process.exec(\"true\", [], {input: text}).exitCode", "0"));
    /* A child that has been collected runs on. */
    CHECK(run(vm, "Process.spawn(\"sh\", [\"-c\", \"sleep 0.2; echo on; echo >done\"]); GC.cycle(); GC.cycle()") == OK);
    CHECK(run(vm, "for (var i = 0; !File.exists(\"done\"); i++) { assert(i < 6000, \"child\"); Time.sleep(10) }") == OK);
    end_vm(vm);
    CHECK(waitpid(-1, NULL, WNOHANG) == -1 && errno == ECHILD);
}
