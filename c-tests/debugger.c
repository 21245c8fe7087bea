/* The debug server, the profiler and coverage, as a host uses them. The client is a thread of this program. */
#include "check.h"
#include <arpa/inet.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/socket.h>
#include <unistd.h>

static ZymVM* vm;
static int port, wire;
static atomic_bool is_client_done;
static char message[1 << 16];

static bool dial(void) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(0x7f000001)}};
    wire = socket(AF_INET, SOCK_STREAM, 0);
    return connect(wire, (struct sockaddr*)&address, sizeof address) == 0 || (close(wire), false);
}

/* Reads messages up to one with these words. To spare backslashes, texts here have ' for ". */
static void await(const char* words) {
    do {
        char header[64] = "";
        for (size_t at = 0; !strstr(header, "\r\n\r\n"); at++) CHECK(at < 63 && read(wire, header + at, 1) == 1);
        ssize_t length = atoi(header + strlen("Content-Length:"));
        CHECK(length < (ssize_t)sizeof message && recv(wire, message, length, MSG_WAITALL) == length);
        message[length] = 0;
        for (char* at = message; *at; at++) *at = *at == '"' ? '\'' : *at;
    } while (!strstr(message, words));
}

static void tell(const char* command, const char* arguments) {
    char body[1024];
    int length = snprintf(body, sizeof body, "{'seq':1,'type':'request','command':'%s','arguments':{%s}}", command, arguments);
    for (char* at = body; *at; at++) *at = *at == '\'' ? '"' : *at;
    CHECK(dprintf(wire, "Content-Length: %d\r\n\r\n%s", length, body) > length);
}

static bool answers(const char* command, const char* arguments, const char* words) {
    tell(command, arguments);
    await("'type':'response'");
    return strstr(message, words) || (fprintf(stderr, "%s\n", message), false);
}

#define DO(command, arguments) CHECK(answers(command, arguments, "'success':true"))

/* In the top frame of a thread. */
static bool gives(int thread, const char* expression, const char* words) {
    char arguments[256];
    snprintf(arguments, sizeof arguments, "'threadId':%d,'levels':1", thread);
    DO("stackTrace", arguments);
    snprintf(arguments, sizeof arguments, "'frameId':%d,'expression':'%s'", atoi(strstr(message, "'id':") + 5), expression);
    return answers("evaluate", arguments, words);
}

/* No file has the name that the host compiles under, so it is known by the end of the client's path. */
static void attach(const char* lines) {
    char arguments[256];
    CHECK(dial());
    DO("attach", "'token':'secret'");
    snprintf(arguments, sizeof arguments, "'source':{'path':'/the editor/test.zym'},'lines':[%s]", lines);
    DO("setBreakpoints", arguments);
    DO("setExceptionBreakpoints", "'filters':['uncaught']");
    DO("configurationDone", "");
}

static void* run_client(void* client) {
    (*(void (**)(void))client)();
    close(wire);
    is_client_done = true;
    return NULL;
}

static ZymValue call_back(ZymVM* vm, ZymValue function) { return zym_call(vm, function, NULL, 0); }
static ZymValue pause_task(ZymVM* vm) { return zym_yield(vm, zym_newNull()); }
static ZymValue close_server(ZymVM* vm) { return zym_debugClose(vm), zym_newNull(); }
static ZymValue rest(ZymVM* vm) { return poll(NULL, 0, 10), zym_newNull(); }

static void start(void) {
    vm = new_vm();
    zym_defineNative(vm, "callBack(f)", call_back);
    zym_defineNative(vm, "wait()", pause_task);
    zym_defineNative(vm, "closeServer()", close_server);
    zym_defineNative(vm, "rest()", rest);
}

/* `earlier` has run before the VM listens. */
static void debug(const char* earlier, void (*host)(void), void (*client)(void)) {
    pthread_t thread;
    start();
    CHECK(run(vm, earlier) == OK && (port = zym_debugListen(vm, 0, "secret")) > 0);
    is_client_done = false;
    CHECK(pthread_create(&thread, NULL, run_client, &client) == 0);
    zym_debugWait(vm);
    host();
    while (!is_client_done) zym_debugPoll(vm), poll(NULL, 0, 1);
    CHECK(pthread_join(thread, NULL) == 0);
    end_vm(vm);
}

static const char WARM[] = "func twice(n) { return n * 2 }\n"
                           "func f() {\n"
                           "    return twice(4)\n"
                           "}\n"
                           "for (var i in range(300)) f()";

static void warm_host(void) {
    CHECK(is_num(get(vm, "f"), 8));
    /* Defining a function undoes every link, and must leave the breakpoint. */
    CHECK(zym_interpret(vm, "func twice(n) { return n + n + 1 }") == OK && is_num(get(vm, "f"), 9));
    zym_debugClose(vm);
    CHECK(is_num(get(vm, "f"), 9));
}

static void warm_client(void) {
    attach("3");
    for (int round = 0; round < 2; round++) {
        await("'reason':'breakpoint'");
        DO("continue", "");
    }
    await("'event':'terminated'");
}

static void errors_host(void) {
    CHECK(run(vm, "callBack(() => callBack(() => error(\"deep\")))") == RUNTIME_ERROR && report.count == 1);
    CHECK(run(vm, "try { callBack(() => error(\"caught\")) } catch (e) {}\nerror(\"next\")") == RUNTIME_ERROR);
    CHECK(report.count == 1 && reported("next"));
}

static void errors_client(void) {
    attach("");
    await("'event':'stopped'");
    CHECK(strstr(message, "deep") && answers("stackTrace", "'threadId':1", "'totalFrames':3"));
    DO("continue", "");
    await("'event':'stopped'");
    CHECK(strstr(message, "next") && gives(1, "callBack(() => error(7))", "'message':'7'"));
}

static const char ACTOR[] = "var secret = 2\n"
                            "func act(name) {\n"
                            "    wait()\n"
                            "    return name * secret\n"
                            "}";

static void tasks_host(void) {
    CHECK(zym_interpret(vm, "var secret = 1") == OK);
    ZymValue main = zym_useEnvironment(vm, zym_newEnvironment(vm)), tasks[2];
    CHECK(run(vm, ACTOR) == OK);
    for (int index = 0; index < 2; index++) {
        ZymValue name = NUM(10 + index);
        zym_pushRoot(vm, tasks[index] = zym_newTask(vm, zym_getGlobal(vm, "act"), 1, &name));
        CHECK(zym_resumeTask(vm, tasks[index], zym_newNull()) == YIELD);
    }
    zym_useEnvironment(vm, main);
    CHECK(zym_resumeTask(vm, tasks[0], zym_newNull()) == OK && is_num(zym_getCallResult(vm), 20));
    CHECK(zym_resumeTask(vm, tasks[1], zym_newNull()) == OK && is_num(zym_getCallResult(vm), 100));
}

static void tasks_client(void) {
    attach("4");
    await("'reason':'breakpoint'");
    CHECK(gives(1, "[name, secret]", "[10, 2]") && answers("threads", "", "{'id':2,'name':'task act'}"));
    CHECK(gives(2, "name", "'result':'11'") && gives(2, "name = 50", "'result':'50'"));
}

static const char COUNTED[] = "var fired = 0\n"
                              "Preempt.setTimeslice(500); Preempt.setCallback(() => fired++); Preempt.enable()\n"
                              "for (var i = 0; i < 9000; i++) {}\n"
                              "for (var i = 0; i < 9000; i++) {}\n"
                              "Preempt.disable(); return fired";
static double fired[2], fuel_left[2];
static int attempt;

static void fuel_host(void) {
    zym_setFuel(vm, 100000);
    CHECK(run(vm, COUNTED) == OK);
    fired[attempt] = zym_asNumber(zym_getCallResult(vm)), fuel_left[attempt] = zym_getFuel(vm);
}

static void fuel_client(void) {
    attach(attempt ? "4" : "");
    if (attempt) await("'reason':'breakpoint'");
    if (attempt) CHECK(gives(1, "range(150000).sum()", "11249925000"));
}

static void stopped_host(void) {
    CHECK(run(vm, "var ran = false\nran = true") == RUNTIME_ERROR && reported("stop"));
    zym_debugWait(vm);
    zym_clearStop(vm);
    CHECK(!zym_asBool(zym_getGlobal(vm, "ran")) && run(vm, "return 5") == OK);
    while (!is_client_done) zym_debugPoll(vm), poll(NULL, 0, 1);
    CHECK(is_num(zym_getCallResult(vm), 5));
}

static void stopped_client(void) {
    attach("2");
    await("'reason':'breakpoint'");
    zym_requestStop(vm);
    await("'event':'continued'");
    CHECK(answers("evaluate", "'expression':'[ran]'", "[false]"));
}

static void closed_host(void) {
    CHECK(run(vm, "var a = 1\na += 1\nreturn a") == OK && is_num(zym_getCallResult(vm), 2));
    CHECK(zym_debugListen(vm, 0, "again") > 0);
}

static void closed_client(void) {
    attach("2, 3");
    await("'reason':'breakpoint'");
    CHECK(gives(1, "closeServer()", "null"));
    await("'event':'terminated'");
}

static void restored_host(void) {
    char* bytes;
    size_t size;
    CHECK(run(vm, "var n = 1\nfunc f() {\n    return n\n}") == OK && is_num(get(vm, "f"), 1));
    CHECK(zym_snapshot(vm, &bytes, &size) && zym_restore(vm, bytes, size) == OK && is_num(get(vm, "f"), 5));
    /* The snapshot has nothing of the debugger's. */
    ZymVM* other = new_vm();
    CHECK(zym_restore(other, bytes, size) == OK && is_num(get(other, "f"), 1));
    zym_freeVM(other);
    free(bytes);
}

static void restored_client(void) {
    attach("3");
    await("'reason':'breakpoint'");
    DO("continue", "");
    await("'reason':'breakpoint'");
    CHECK(gives(1, "n = 5", "'result':'5'"));
}

static void refusals(void) {
    start();
    zym_debugWait(vm), zym_debugPoll(vm), zym_debugClose(vm);
    zym_debugWait(NULL), zym_debugPoll(NULL), zym_debugClose(NULL);
    CHECK(zym_debugListen(vm, 0, "") == -1 && zym_debugListen(vm, 0, NULL) == -1 && zym_debugListen(NULL, 0, "a") == -1);
    CHECK(zym_debugListen(vm, -1, "a") == -1 && zym_debugListen(vm, 65536, "a") == -1);
    CHECK((port = zym_debugListen(vm, 0, "a")) > 0 && zym_debugListen(vm, 0, "a") == -1);
    CHECK(!zym_coverageStart(vm) && !zym_coverageStop(vm, NULL));
    ZymVM* other = zym_newVM();
    CHECK(zym_debugListen(other, port, "a") == -1);
    zym_requestStop(vm);
    zym_debugWait(vm);
    /* Freeing the VM frees the port, though a stranger is connected. */
    CHECK(dial());
    end_vm(vm);
    close(wire);
    CHECK(zym_debugListen(other, port, "a") == port);
    zym_freeVM(other);
}

static const char* written(bool (*stop)(ZymVM*, void*)) {
    FILE* file = fopen("report", "w");
    CHECK(stop(vm, file) && fclose(file) == 0 && !stop(vm, NULL));
    return read_file("report");
}

static void measuring(void) {
    start();
    CHECK(!zym_profileStart(vm, 0) && !zym_profileStart(vm, -5) && !zym_profileStart(NULL, 100));
    CHECK(run(vm, "func inner() { rest() }\nfunc outer() { callBack(inner) }") == OK);
    for (int round = 0; round < 8; round++) get(vm, "outer");
    CHECK(zym_profileStart(vm, 1000) && !zym_profileStart(vm, 1000));
    for (int round = 0; round < 20; round++) get(vm, "outer");
    CHECK(strstr(written(zym_profileStop), "outer;callBack;inner;rest "));

    CHECK(zym_coverageStart(vm) && !zym_coverageStart(vm) && zym_debugListen(vm, 0, "a") == -1);
    zym_debugClose(vm);
    get(vm, "inner"), get(vm, "inner");
    CHECK(strstr(written(zym_coverageStop), "SF:test.zym\nFN:1,inner\nFN:2,outer\nFNDA:2,inner\nFNDA:0,outer\n"));
    CHECK(zym_profileStart(vm, 1000) && zym_coverageStart(vm));
    end_vm(vm);
}

int main(void) {
    refusals();
    measuring();
    debug(WARM, warm_host, warm_client);
    debug("", errors_host, errors_client);
    debug("", tasks_host, tasks_client);
    for (attempt = 0; attempt < 2; attempt++) debug("", fuel_host, fuel_client);
    CHECK(fired[0] > 5 && fired[0] == fired[1] && fuel_left[0] == fuel_left[1]);
    debug("", stopped_host, stopped_client);
    debug("", closed_host, closed_client);
    debug("", restored_host, restored_client);
}
