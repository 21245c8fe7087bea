/* Threaded dispatch relies on the compiler turning each handler's last call into a jump. One that it did not would
 * deepen the native stack at every round of a loop. This runs each operation, on each kind of operand, in a loop on a
 * small stack, and watches the depth. */
#include "check.h"

#include <pthread.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdlib.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define EACH(name, array) for (const char* const* name = array; name < array + COUNT(array); name++)

/* The first rounds link calls and fill caches. A dependent crate's build lets the stack grow a little, and unwinds. */
#ifdef GUARDED
enum { ROUNDS = 600, DRIFT = 4096 };
#else
enum { ROUNDS = 12, DRIFT = 0 };
#endif
enum { SETTLED = 4, SMALL_STACK = 256 * 1024 };

static ZymVM* vm;
static uintptr_t depths[ROUNDS];
static int rounds;

static ZymValue probe(ZymVM* vm) {
    CHECK(rounds < ROUNDS);
    depths[rounds++] = (uintptr_t)__builtin_frame_address(0);
    return zym_newNull();
}

static ZymValue host0(ZymVM* vm) { return NUM(0); }
static ZymValue host1(ZymVM* vm, ZymValue a) { return a; }
static ZymValue host2(ZymVM* vm, ZymValue a, ZymValue b) { return a; }
static ZymValue host3(ZymVM* vm, ZymValue a, ZymValue b, ZymValue c) { return a; }
static ZymValue host4(ZymVM* vm, ZymValue a, ZymValue b, ZymValue c, ZymValue d) { return a; }
static ZymValue host5(ZymVM* vm, ZymValue a, ZymValue b, ZymValue c, ZymValue d, ZymValue e) { return a; }

static const char PRELUDE[] =
    "struct P { x; y }\nstruct Q { y; x }\nenum E { A, B }\n"
    "var g = 1, gs = \"text\", gl = [1, 1, 1], gm = {x: 1, y: 1}, gp = P(1, 1), out, tag = Cont.newPrompt()\n"
    "func f() { return 1 }\nfunc f(a) { return a }\nfunc f(a, b) { return a + b }\nfunc f(a, b, c) { return a }\n"
    "func f(a, b, c, d) { return a }\nfunc f(a, b, c, d, e) { return a }\n"
    "func rest(...all) { return all }\nvar held = rest, native = host\nfunc bump(ref n) { n = n + 0; return n }\n"
    "func rebind(slot n) { n = 1 }\nfunc copy(val a, clone b) { return a }\n";

/* Each variable is there as a register, a captured value and a captured cell. */
static void stays_flat(const char* format, ...) {
    char body[256], source[2048];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(body, sizeof body, format, arguments);
    va_end(arguments);
    snprintf(source, sizeof source,
             "func outer(k, ks, kl, km, kp) {\n"
             "    var c, cs, cl, cm, cp\n"
             "    func fill() { c = k; cs = ks; cl = kl; cm = km; cp = kp }\n"
             "    fill()\n"
             "    return func(r, rs, rl, rm, rp, z) {\n"
             "        for (var round = 0; round < %d; round++) { probe(); %s }\n"
             "    }\n"
             "}\n"
             "outer(1, gs, gl, gm, gp)(1, gs, gl, gm, gp, null)",
             ROUNDS, body);
    rounds = 0;
    bool flat = zym_interpret(vm, source) == OK && rounds == ROUNDS &&
                labs((long)(depths[SETTLED] - depths[ROUNDS - 1])) <= DRIFT;
    if (!flat) fprintf(stderr, "in: %s\n", body);
    CHECK(flat);
}

static const char* const NUMBERS[] = {"r", "-(-r)", "1", "g", "k", "c"};
static const char* const STRINGS[] = {"rs", "(rs + \"\")", "\"text\"", "gs", "ks", "cs"};

static void operators(void) {
    static const char* const BINARY[] = {"+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>", ">>>", "&&", "||"};
    static const char* const UNARY[] = {"-", "!", "~", "typeof ", ""};
    EACH(left, NUMBERS) {
        EACH(op, UNARY) stays_flat("z = %s(%s); out = z", *op, *left);
        EACH(op, BINARY) EACH(right, NUMBERS) stays_flat("z = %s %s %s", *left, *op, *right);
    }
    EACH(left, STRINGS) EACH(right, STRINGS) stays_flat("z = %s + %s", *left, *right);
}

static void compare(const char* left, const char* op, const char* right) {
    stays_flat("z = %s %s %s; z = !(%s %s %s)", left, op, right, left, op, right);
    stays_flat("if (%s %s %s) z = 1; if (!(%s %s %s)) z = 2", left, op, right, left, op, right);
    stays_flat("z = 0; do { if (++z > 2) break } while (%s %s %s)", left, op, right);
    stays_flat("z = 0; do { if (++z > 2) break } while (!(%s %s %s))", left, op, right);
}

static void branches(void) {
    static const char* const ORDERS[] = {"<", "<=", ">", ">="};
    static const char* const OTHERS[] = {"r", "1", "rs", "\"text\"", "\"t\"", "null", "rl", "E.A"};
    EACH(op, ORDERS) EACH(right, NUMBERS) {
        EACH(left, NUMBERS) compare(*left, *op, *right);
        stays_flat("for (var i = %d; i %s %s; i += %d) z = i", **op == '<' ? -2 : 4, *op, *right, **op == '<' ? 1 : -1);
    }
    EACH(right, OTHERS) {
        compare("r", "==", *right);
        compare("-r", "==", *right);
        compare("(rs + \"\")", "==", *right);
    }
    stays_flat("if (r) z = 1; if (!r) z = 2; z = r ? 1 : 2; z = 0; while (true) { if (++z > 2) break }");
    stays_flat("switch (round) { case 4: z = 1; break; case 5: case 6: case 7: case 8: z = 2; break; default: z = 3 }");
}

static void containers(void) {
    static const char* const PLACES[] = {"r", "g", "k", "c"};
    static const char* const VALUES[] = {"r", "1", "[r]", "r + 1"};
    EACH(at, PLACES) EACH(value, VALUES) {
        EACH(key, NUMBERS) stays_flat("z = %sl[%s]; %sl[%s] = %s", *at, *key, *at, *key, *value);
        EACH(key, NUMBERS) stays_flat("z = %sm[%s]; %sm[%s] = %s", *at, *key, *at, *key, *value);
        EACH(key, STRINGS) stays_flat("z = %sm[%s]; %sm[%s] = %s", *at, *key, *at, *key, *value);
        stays_flat("z = %sm.x; %sm.y = %s; z = %sp.x; %sp.y = %s", *at, *at, *value, *at, *at, *value);
    }
    stays_flat("z = [P(r, 1), Q(r, 1), {x: r}, {y: r, x: 1}][round %% 4]; z.x = z.x");
    stays_flat("z = {}; z.a = r; z.b = z.missing; z.a = null; z = {f: f, g: () => r}; z.f(r); z.g()");
    stays_flat("z = []; z = [r, 1, k]; z = [...rl]; z = {...rm}; z = P{.x = r, .y = k}; z = () => r + k + c");
    stays_flat("var own = r; z = func() { own = own + 1 }; z(); z = own; c = r; g = r; c = 1; g = 1");
}

static void calls(void) {
    static const char* const CALLEES[] = {"f", "host", "rest", "held", "native", "[f][0]", "((...all) => all)"};
    static const char* const ARGUMENTS[] = {"", "r", "r, r", "r, r, r", "r, r, r, r", "r, r, r, r, r", "...[r, r]"};
    EACH(callee, CALLEES) EACH(list, ARGUMENTS) {
        stays_flat("z = %s(%s)", *callee, *list);
        stays_flat("z = () => %s(%s); z()", *callee, *list);
        stays_flat("z = func() { %s(%s) }; z(); out = z()", *callee, *list);
    }
    EACH(list, ARGUMENTS) {
        if (**list != '.') stays_flat("z = (%.*s) => 1; z(%s)", (int)strlen(*list), "a, b, d, e, h", *list);
    }
    stays_flat("bump(r); bump(g); bump(c); bump(rl[0]); bump(rm.x); bump(rp.x); rebind(r); copy(rl, rm)");
    stays_flat("z = [r]; push(z, r); pop(z); shift(z); z = length(rl) + length(rs) + size(rm) + sqrt(r) + abs(r)");
    stays_flat("z = floor(r) + ceil(r) + min(r, k) + max(r, k) + charCodeAt(rs, r); z = charAt(rs, r); z = str(r)");
}

static void control(void) {
    stays_flat("pcall(f, r); pcall(() => rs - 1); Preempt.withDisabled(() => r)");
    stays_flat("Cont.resume(Cont.withPrompt(tag, () => 1 + Cont.capture(tag)), 1)");
    stays_flat("Cont.withPrompt(tag, () => Cont.abort(tag, 1)); z = func() { Cont.pushPrompt(tag) }; z()");
    stays_flat("for (var i = 0; i < 2000; i++) rm.y = [i]");
    stays_flat("Preempt.setCallback(() => r); Preempt.setTimeslice(20); Preempt.enable(); "
               "for (var i = 0; i < 50; i++) z = i; Preempt.disable()");
}

static void* everything(void* unused) {
    vm = new_vm();
    zym_defineNative(vm, "probe()", probe);
    zym_defineNative(vm, "host()", host0);
    zym_defineNative(vm, "host(a)", host1);
    zym_defineNative(vm, "host(a, b)", host2);
    zym_defineNative(vm, "host(a, b, c)", host3);
    zym_defineNative(vm, "host(a, b, c, d)", host4);
    zym_defineNative(vm, "host(a, b, c, d, e)", host5);
    CHECK(zym_interpret(vm, PRELUDE) == OK);
    operators();
    branches();
    containers();
    calls();
    control();
    end_vm(vm);
    return NULL;
}

int main(void) {
    pthread_attr_t attributes;
    pthread_t thread;
    CHECK(pthread_attr_init(&attributes) == 0 && pthread_attr_setstacksize(&attributes, SMALL_STACK) == 0);
    CHECK(pthread_create(&thread, &attributes, everything, NULL) == 0 && pthread_join(thread, NULL) == 0);
}
