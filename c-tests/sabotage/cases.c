/* Runs each script that it is given again and again, with the allocator refusing at each request in turn.
 *
 * A run must end as it does undisturbed, or with a memory error after a part of the same output. The VM must then
 * work, and give back every byte. */
#include "../hosting.h"
#include "plan.h"

enum { EACH_UP_TO = 1000, MOST_LINES = 1024 };
/* A case that uses n times this much fuel gets only every nth trial. */
enum { FUEL_OF_A_TRIAL = 50000 };

typedef struct {
    ZymStatus status;
    ZymErrorKind kind;
    uint64_t lines[MOST_LINES];
    size_t line_count;
    uint64_t fuel;
} Outcome;

static Ledger ledger;
static Outcome outcome;

static uint64_t mix(uint64_t hash, const char* text) {
    while (*text) hash = hash * 1099511628211u + (unsigned char)*text++;
    return hash;
}

static ZymValue print(ZymVM* vm, ZymValue* values, int count) {
    ZymValue text = count ? zym_callv(vm, "str", count, values) == OK ? zym_getCallResult(vm) : ZYM_ERROR : NONE;
    if (text == ZYM_ERROR) return ZYM_ERROR;
    if (outcome.line_count < MOST_LINES) outcome.lines[outcome.line_count++] = count ? mix(1, zym_asCString(text)) : 0;
    return NONE;
}

static double now;
static ZymValue clock_native(ZymVM* vm) { return NUM(now); }
static ZymValue sleep_native(ZymVM* vm, ZymValue time) { return now += zym_asNumber(time) / 1000, NONE; }

static void run_case(const char* path, size_t refuse_from, size_t refusals) {
    ledger = (Ledger){0};
    outcome.line_count = 0, now = 0;
    ZymVM* vm = new_vm_on(&ledger);
    CHECK(zym_defineNativeVariadic(vm, "print(...)", print) == OK);
    CHECK(zym_defineNative(vm, "clock()", clock_native) == OK && zym_defineNative(vm, "sleep(time)", sleep_native) == OK);
    if (strstr(path, "tests/system/")) CHECK(zym_allow(vm, ZYM_ALLOW_SYSTEM));
    ledger.requests = 0, ledger.refuse_from = refuse_from, ledger.refuse_to = refuse_from + refusals - 1;
    forget();
    zym_setFuel(vm, ZYM_UNLIMITED - 1);
    outcome.status = zym_interpretFile(vm, path);
    outcome.fuel = ZYM_UNLIMITED - 1 - zym_getFuel(vm);
    if (outcome.status != OK) outcome.kind = last_error(vm)->kind;

    size_t requests = ledger.requests;
    ledger.refuse_to = 0;
    zym_gcCycle(vm);
    CHECK(is_num(zym_eval(vm, "({sum: (a) => a[0] + a[1]}).sum([40, 2])"), 42));
    zym_freeVM(vm);
    CHECK(ledger.blocks == 0 && ledger.bytes == 0);
    ledger.requests = requests;
}

static bool follows(const Outcome* usual) {
    if (outcome.line_count > usual->line_count || memcmp(outcome.lines, usual->lines, outcome.line_count * sizeof(uint64_t)))
        return false;
    if (outcome.status == RUNTIME_ERROR && outcome.kind == ZYM_ERROR_KIND_MEMORY) return true;
    return outcome.line_count == usual->line_count && outcome.status == usual->status &&
           (outcome.status == OK || outcome.kind == usual->kind);
}

int main(int argc, char** argv) {
    size_t trials = 0, failures = 0;
    for (int i = 1; i < argc; i++) {
        /* If the process dies, the last of these names the case. */
        fprintf(stderr, "%s\n", argv[i]);
        /* What the collector's controls report depends on when it runs. */
        bool varies = strstr(read_file(argv[i]), "GC.") != NULL;
        run_case(argv[i], 1, 0);
        const Outcome usual = outcome;
        const size_t requests = ledger.requests;
        for (size_t request = 1, turn = 0; request <= requests; request = request_after(request, EACH_UP_TO)) {
            if (turn++ % (1 + usual.fuel / FUEL_OF_A_TRIAL) != 0) continue;
            for (size_t way = 0; way < COUNT(REFUSALS_IN_A_ROW); way++) {
                if (!is_sampled()) continue;
                run_case(argv[i], request, REFUSALS_IN_A_ROW[way]);
                trials += ledger.refused > 0;
                if (follows(&usual) || (varies && (outcome.status == OK || outcome.kind != ZYM_ERROR_KIND_INTERNAL))) continue;
                printf("FAILED %s at request %zu, way %zu: %s\n", argv[i], request, way, report.count ? report.text : "");
                failures++;
            }
        }
    }
    printf("Sabotage: %zu allocation failures in %d script cases, %zu mishandled\n", trials, argc - 1, failures);
    return failures > 0 || trials == 0;
}
