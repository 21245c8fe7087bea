/* The native tier at its usual pace, as a host sees it. Most checks run in both tiers, and must give the same. */
#define _DEFAULT_SOURCE
#include "environments.h"

#include <signal.h>
#include <sys/time.h>

/* The tier compiles only once a script has done some work. */
#define WARM_UP "for (var w = 0; w < 400000; w++) { }\n"

static const uint64_t PLENTY = 1000000000;
static bool has_tier;

/* Compiled code is the only thing that this process maps as executable without a file. */
static bool has_machine_code(void) {
    char line[512], rights[8], name[8];
    bool found = false;
    FILE* maps = fopen("/proc/self/maps", "r");
    if (!maps) return has_tier;
    while (fgets(line, sizeof line, maps)) {
        int fields = sscanf(line, "%*s %7s %*s %*s %*s %7s", rights, name);
        CHECK(fields == 2 || getenv("RUNNER") || rights[1] != 'w' || rights[2] != 'x');
        found |= fields == 1 && same(rights, "r-xp");
    }
    fclose(maps);
    return found;
}

static ZymVM* start(bool is_on) {
    ZymVM* vm = with_natives(new_vm());
    CHECK(zym_setJit(vm, is_on) == (is_on && has_tier));
    CHECK(runs(vm, WARM_UP));
    return vm;
}

static void is_off_until_asked_for(void) {
    const char* const loop = WARM_UP "var total = 0; for (var i = 0; i < 300000; i++) total += i; total";
    ZymVM* vm = zym_newVM();
    CHECK(!zym_setJit(NULL, true));
    CHECK(is_num(zym_eval(vm, loop), 44999850000) && !has_machine_code());
    has_tier = zym_setJit(vm, true);
    if (!has_tier) puts("skipped: there is no native tier here");
    CHECK(is_num(zym_eval(vm, loop), 44999850000) && has_machine_code() == has_tier);
    CHECK(!zym_setJit(vm, false) && is_num(zym_eval(vm, loop), 44999850000));
    zym_freeVM(vm);
}

/* A digest of the fuel and the script's progress at the end of each timeslice, and of where the fuel runs out. */
static uint64_t course(bool is_on, uint64_t timeslice) {
    ZymVM* vm = start(is_on);
    uint64_t digest = 0;
    zym_setFuel(vm, 3000000), zym_setTimeslice(vm, timeslice);
    ZymStatus status = run(vm, "var done = 0; struct P { x; y }\n"
                               "func fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }\n"
                               "func step(p) { done++; return P(p.y, (p.x + fib(done & 3)) % 1000); }\n"
                               "for (var p = P(0, 1); ; p = step(p)) for (var k in range(2)) done += k;");
    for (; status == YIELD; status = zym_resume(vm))
        digest = digest * 1000003 + zym_getFuel(vm) * 31 + (uint64_t)zym_asNumber(zym_getGlobal(vm, "done"));
    CHECK(status == RUNTIME_ERROR && failed_with(vm, ZYM_ERROR_KIND_FUEL, "fuel"));
    for (const char* text = report.text; *text; text++) digest = digest * 131 + (unsigned char)*text;
    digest += (uint64_t)zym_asNumber(zym_getGlobal(vm, "done"));
    end_vm(vm);
    return digest;
}

static ZymVM* volatile to_stop;
static void on_alarm(int signal) { zym_requestStop(to_stop); }

/* The timer starts only when the loop has long been hot. */
static ZymValue arm(ZymVM* vm) {
    to_stop = vm;
    CHECK(signal(SIGALRM, on_alarm) != SIG_ERR);
    CHECK(setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 20000}, NULL) == 0);
    return NONE;
}

static void stops_land(void) {
    static const char* const endless[] = {
        "for (var i = 0; ; i++) if (i == 300000) arm();",
        "func spin(i) { if (i == 300000) arm(); return spin(i + 1); } spin(0);",
    };
    for (size_t i = 0; i < COUNT(endless); i++) {
        ZymVM* vm = start(true);
        CHECK(zym_defineNative(vm, "arm()", arm) == OK);
        CHECK(!runs(vm, endless[i]) && last_error(vm)->kind == ZYM_ERROR_KIND_STOPPED);
        zym_clearStop(vm);
        CHECK(is_num(eval(vm, "6 * 7"), 42));
        end_vm(vm);
    }
}

static void memory_is_limited(void) {
    Ledger ledger = {0};
    ZymVM* vm = new_vm_on(&ledger);
    zym_setJit(vm, true), zym_setMemoryLimit(vm, 2 * MIB);
    CHECK(runs(vm, WARM_UP "struct Link { next; n } var head;\n"
                   "func grow(keeps) { for (var i = 0; keeps || i < 200000; i++) head = Link(keeps ? head : null, i); }"));
    CHECK(runs(vm, "grow(false)"));
    CHECK(!runs(vm, "grow(true)") && last_error(vm)->kind == ZYM_ERROR_KIND_MEMORY && ledger.peak < 3 * MIB);
    CHECK(zym_setGlobal(vm, "head", NONE) == OK && runs(vm, "grow(false)") && holds(vm, "head.n == 199999"));
    end_vm(vm);
    CHECK(ledger.bytes == 0);
}

/* `late()` runs this in the middle of a hot loop. */
static void (*change)(ZymVM*);
static ZymValue late(ZymVM* vm) { return change(vm), NONE; }
static ZymValue one(ZymVM* vm, ZymValue x) { return NUM(1); }
static ZymValue three(ZymVM* vm, ZymValue x) { return NUM(3); }

#define EDITED(rate, bonus) \
    "func rate() { return " rate "; } const BONUS = " bonus "; var extra = 0;\n" \
    "class Cart { func load() { return " rate " - 1; } } var cart = Cart();\n" \
    "func earn(when) { var total = 0; for (var i = 0; i < 100000; i++) {\n" \
    "    if (i == when) late(); total += rate() + BONUS + extra + cart.load() + fee(i); } return total; }"

static void redefine_function(ZymVM* vm) { CHECK(runs(vm, "func rate() { return 5; }")); }
static void redefine_constant(ZymVM* vm) { CHECK(runs(vm, "const BONUS = 0.5;")); }
static void redefine_native(ZymVM* vm) { CHECK(zym_defineNative(vm, "fee(x)", three) == OK); }
static void set_global(ZymVM* vm) { CHECK(zym_setGlobal(vm, "extra", NUM(7)) == OK); }
static void reload_all(ZymVM* vm) { CHECK(reload(vm, EDITED("2", "10")) == OK); }
static void collect(ZymVM* vm) { zym_gcCycle(vm); }
static void turn_off(ZymVM* vm) { zym_setJit(vm, false); }
static void turn_off_and_on(ZymVM* vm) { zym_setJit(vm, false), zym_setJit(vm, true), zym_gcCycle(vm); }

static void changes_take_effect_at_once(bool is_on) {
    static const struct { void (*change)(ZymVM*); double gain; } changes[] = {
        {redefine_function, 4}, {redefine_constant, 0.5}, {redefine_native, 2}, {set_global, 7},
        {reload_all, 12},       {collect, 0},             {turn_off, 0},        {turn_off_and_on, 0},
    };
    for (size_t i = 0; i < COUNT(changes); i++) {
        ZymVM* vm = start(is_on);
        CHECK(zym_defineNative(vm, "late()", late) == OK && zym_defineNative(vm, "fee(x)", one) == OK);
        CHECK(run(vm, EDITED("1", "0")) == OK);
        /* The call is compiled too, since it has been made before. */
        change = collect;
        CHECK(is_num(eval(vm, "earn(0) + earn(1) + earn(2)"), 600000));
        change = changes[i].change;
        CHECK(is_num(eval(vm, "earn(90000)"), 200000 + 10000 * changes[i].gain));
        CHECK(is_num(eval(vm, "earn(-1)"), 200000 + 100000 * changes[i].gain));
        end_vm(vm);
    }
}

static void environments_keep_apart(void) {
    ZymVM* vm = start(true);
    ZymValue worlds[] = {environment(vm), environment(vm)};
    CHECK(zym_defineNative(vm, "fee(x)", one) == OK);
    for (size_t i = 0; i < COUNT(worlds); i++) {
        CHECK(zym_setGlobal(in(vm, worlds[i]), "rate", NUM(i + 1)) == OK);
        CHECK(runs(vm, "var total = 0; func earn() { for (var i = 0; i < 100000; i++) total += rate * fee(i); return total; }"));
        CHECK(is_num(eval(vm, "earn()"), 100000 * (i + 1)));
    }
    CHECK(runs(in(vm, worlds[0]), "func fee(x) { return 5; }") && is_num(eval(vm, "earn()"), 600000));
    CHECK(is_num(eval(in(vm, worlds[1]), "earn()"), 400000));
    CHECK(zym_defineNative(in(vm, NONE), "fee(x)", three) == OK && is_num(eval(in(vm, worlds[1]), "earn()"), 1000000));
    end_vm(vm);
}

/* Each snapshot is taken where a timeslice ends in a hot loop, and goes on in both tiers. */
static void snapshots_move_between_tiers(void) {
    ZymVM* vm = start(true);
    zym_setTimeslice(vm, 400003);
    ZymStatus status = run(vm, "struct P { x; y } var total;\n"
                               "func step(p, i) { var next = P(p.y, p.x + i); for (var k in range(2)) next.y += k; return next; }\n"
                               "func walk() { var p = P(0, 0); for (var i = 0; i < 60000; i++) p = step(p, i); return p.x + p.y; }\n"
                               "total = walk();");
    int taken = 0;
    for (; status == YIELD; status = zym_resume(vm), taken++) {
        char* bytes;
        size_t size;
        CHECK(zym_snapshot(vm, &bytes, &size));
        ZymVM* other = start(taken % 2);
        CHECK(zym_restore(other, bytes, size) == OK && zym_resume(other) == OK);
        CHECK(is_num(zym_getGlobal(other, "total"), 1800030000));
        end_vm(other), free(bytes);
    }
    CHECK(status == OK && taken >= 2 && is_num(zym_getGlobal(vm, "total"), 1800030000));
    end_vm(vm);
}

static void natives_call_back(bool is_on) {
    ZymVM* vm = start(is_on);
    CHECK(run(vm, "func inner(n) { var t = 0; for (var k = 0; k < 4; k++) t += n == 29000 ? null : k; return t; }\n"
                  "func nest(depth, n) { return depth == 0 ? inner(n) : 1 + through(() => nest(depth - 1, n)); }\n"
                  "func all(most) { var t = 0; for (var i = 0; i < most; i++) t += nest(i % 500 ? 1 : 12, i); return t; }\n"
                  "func asks() { var t = 0; for (var i = 0; i < 30000; i++) t += wait(i); return t; }") == OK);
    CHECK(is_num(eval(vm, "all(20000)"), 20000 * 7 + 40 * 11));
    CHECK(!runs(vm, "all(30000)") && report.count == 1 && report.line == 1 && reported("line 3 (called from all)"));
    ZymStatus status = zym_call(vm, "asks", 0);
    while (status == YIELD) status = zym_resumeWith(vm, NUM(2));
    CHECK(status == OK && is_num(zym_getCallResult(vm), 60000));
    end_vm(vm);
}

static uint64_t fuel_of_overflow(bool is_on) {
    ZymVM* vm = start(is_on);
    zym_setFuel(vm, PLENTY);
    CHECK(runs(vm, "func leaf(n) { return n + 1; } func dive(n) { return n == 0 ? 0 : leaf(dive(n - 1)) + leaf(0); }\n"
                   "for (var i = 0; i < 3000; i++) dive(30);"));
    CHECK(!runs(vm, "dive(1e9)") && reported("overflow"));
    uint64_t left = zym_getFuel(vm);
    end_vm(vm);
    return left;
}

/* The host has kept a function that was hot, and hands it to the restored scripts. */
static void retired_functions_stay_so(void) {
    ZymVM* vm = start(true);
    char* bytes;
    size_t size;
    CHECK(runs(vm, "func one() { return 1; } func two() { return 2; }\n"
                   "func sum(fs) { var t = 0; for (var f in fs) try { t += f(); } catch (e) { } return t; }\n"
                   "func many(f, g) { var t = 0; for (var i = 0; i < 30000; i++) t += sum([f, i % 9 ? f : g]); return t; }"));
    CHECK(is_num(eval(vm, "many(one, one)"), 60000));
    ZymHandle old = zym_keepUnsaved(vm, zym_getGlobal(vm, "one"));
    if (zym_snapshot(vm, &bytes, &size)) {
        CHECK(zym_restore(vm, bytes, size) == OK && zym_setGlobal(vm, "old", zym_handleValue(vm, old)) == OK);
        CHECK(is_num(eval(vm, "many(two, old)"), 2 * (60000 - 3334)));
        free(bytes);
    }
    end_vm(vm);
}

int main(void) {
    is_off_until_asked_for();
    /* Under stress these loops would take minutes. The script cases run compiled in those modes. */
    if (stressed() || getenv("ZYM_STACK_STRESS")) return 0;
    CHECK(course(true, 0) == course(false, 0) && course(true, 997) == course(false, 997));
    CHECK(course(true, 50000) == course(false, 50000));
    CHECK(fuel_of_overflow(true) == fuel_of_overflow(false));
    stops_land();
    memory_is_limited();
    environments_keep_apart();
    snapshots_move_between_tiers();
    retired_functions_stay_so();
    for (int is_on = 0; is_on < 2; is_on++) changes_take_effect_at_once(is_on), natives_call_back(is_on);
}
