/* A reload keeps a top-level class the same class, and its instances with it. */
#include "editing.h"

#define KEEP ZYM_RELOAD_KEEP_MODULES

static void methods_follow_the_edit(void) {
#define ENEMY(n, more) \
    "class Enemy { var hp = 10\n func hurt(by = 1) { return this.hp -= by * " n " }\n static func kind() { return " n " }\n" \
    " func +(other) { return " n " }\n " more " }\n" \
    "var e = Enemy(), first = Enemy, bound = e.hurt, kind = Enemy.kind\nconst kept = Enemy()\n"
    ZymVM* vm = start_files(ENEMY("1", "") "var hot = () => { var sum = 0; for (var i in range(9)) sum += e.hurt(0) + (e + 0) + Enemy.kind(); return sum }", NULL);
    CHECK(shows(vm, "[e.hurt(), kept.hurt(5), hot()]", "[9, 5, 99]"));
    CHECK(edit(vm, "main.zym", ENEMY("2", "func fresh() { return this.hp }") "var seen = e.fresh()") == OK);
    CHECK(shows(vm, "[seen, e.hurt(), bound(), kind(), hot(), first == Enemy, e is Enemy, kept.hp]", "[9, 7, 5, 2, 81, true, true, 5]"));
    CHECK(edit_with(vm, 0, "main.zym", ENEMY("3", "")) == OK && shows(vm, "[bound(), kind(), kind == Enemy.kind]", "[2, 3, true]"));
    CHECK(fails_with(vm, "e.fresh()", "field"));
    end_vm(vm);
}

static void fields_come_and_go(void) {
    ZymVM* vm = start_files("class P { var a = 1, b = 2, c = 3 }\nclass Empty {}\n"
                            "var p = P(), q = freeze(P()), none = Empty(), b = ref p.b, c = ref p.c, read = () => p.c\nP(); P(); read(); read()", NULL);
    CHECK(edit(vm, "main.zym", "class P { var c = 0, list = [++runs * LATER], a, k = 7 }\nclass Empty { var x = [] }\nconst LATER = 0") == OK);
    CHECK(shows(vm, "[p, runs, none, p.list == q.list]", "[P { c: 3, list: [0], a: 1, k: 7 }, 2, Empty { x: [] }, false]"));
    CHECK(shows(vm, "c = 30; p.k++; [read(), val(p), clone(p).k]", "[30, P { c: 30, list: [0], a: 1, k: 8 }, 8]"));
    CHECK(fails_with(vm, "b", "gone") && fails_with(vm, "b = 1", "gone") && fails_with(vm, "q.k = 1", "frozen"));
    CHECK(zym_structFieldCount(zym_getGlobal(vm, "p")) == 4 && is_num(zym_structGet(vm, zym_getGlobal(vm, "p"), "k"), 8));

    CHECK(edit(vm, "main.zym", "class P { var c, list, a, k\n func sum() { return this.c + this.k } }") == OK && shows(vm, "p.sum()", "38"));
    CHECK(edit(vm, "main.zym", "class P { var k, c }") == OK && shows(vm, "[p, ++c, read()]", "[P { k: 8, c: 31 }, 31, 31]"));
    CHECK(edit(vm, "main.zym", "class P {}") == OK && shows(vm, "p is P && str(p) == str(P())", "true"));
    end_vm(vm);
}

static void subclasses_follow_their_base(void) {
    ZymVM* vm = start_files("class A { func f() { return 1 } }\nclass B : A { var x = 5\n func f() { return super.f() + 10 } }\n"
                            "func local() { class C : B { var z = 9 }\n return C() }\nvar b = B(), c = local(), bound = b.f", NULL);
    CHECK(edit(vm, "main.zym", "class A { var y = [2]\n func f() { return 2 } }") == OK);
    CHECK(shows(vm, "[b.f(), c.f(), c]", "[12, 12, C { y: [2], x: 5, z: 9 }]"));

    /* The base takes a name that its subclass gives up in the same edit, and gets a base of its own. */
    CHECK(edit(vm, "main.zym", "class Root {}\nclass A : Root { func x() { return 3 }\n func f() { return 4 } }\nclass B : A {}") == OK);
    CHECK(shows(vm, "[c.x(), bound(), c is Root, c is A, c is B]", "[3, 4, true, true, true]"));
    CHECK(edit(vm, "main.zym", "class A : B {}") == RUNTIME_ERROR && reported("class"));
    CHECK(edit(vm, "main.zym", "class A { func z() {} }") == RUNTIME_ERROR && reported("duplicate") && shows(vm, "[c.x(), c.z]", "[3, 9]"));
    end_vm(vm);
}

static void failure_undoes_it(void) {
    static const char* const EDITS[] = {
        "class P { var z, y, b, a\n func f() { return 2 } }\nvar made = push(all, P()), fault = error(\"no\")",
        "class P { var b, z = error(\"no\")\n func f() { return 2 } }\nvar made = push(all, P())",
        "class P { var b\n func f() { return 2 } }\nfunc onReload() { push(all, P()); error(\"no\") }",
        "class P { var b, z = wait(0) }",
    };
    for (size_t i = 0; i < COUNT(EDITS); i++) {
        ZymVM* vm = start_files("class P { var a = [1], b = 2\n func f() { return 1 } }\nvar p = P(), a = ref p.a, b = ref p.b, f = p.f, all = [p]", NULL);
        CHECK(edit(vm, "main.zym", EDITS[i]) == RUNTIME_ERROR);
        CHECK(shows(vm, "b++; [p, a, b, f(), P(), all[length(all) - 1].f()]", "[P { a: [1], b: 3 }, [1], 3, 1, P { a: [1], b: 2 }, 1]"));
        end_vm(vm);
    }
}

static void classes_of_modules(void) {
#define MODULE(n, more) "var made = 0\nclass P { var id = ++made" more "\n func f() { return [" n ", made] } }\nreturn {P}"
    for (unsigned flags = 0; flags <= KEEP; flags++) {
        ZymVM* vm = start_files("class P { func f() { return 0 } }\nconst m = import(\"m\")\nclass Q : m.P {}\n"
                                "var own = P(), p = m.P(), q = Q(), copy = load(\"m\").P()", MODULE("1", ""));
        write_file("main.zym", "const m = import(\"m\")\nvar second = load(\"m\").P()");
        CHECK(edit_with(vm, flags, "m.zym", MODULE("2", ", more = [0]")) == OK);
        CHECK(shows(vm, "[p.f(), q.f()[0], q, copy.f()[0], own.f(), p is m.P, second is m.P]",
                    flags ? "[[2, 2], 2, Q { id: 2, more: [0] }, 1, 0, true, false]" : "[[2, 0], 2, Q { id: 2, more: [0] }, 1, 0, true, false]"));
        end_vm(vm);
    }
}

static void an_instance_that_is_being_made(void) {
    ZymVM* vm = start_files("class P { var a = wait(0), b = [2]\n func init(c) { runs = c } }\nfunc make() { return P(3) }", NULL);
    CHECK(zym_call(vm, "make", 0) == YIELD && edit(vm, "main.zym", "class P { var z = [0], b, a }") == OK);
    CHECK(zym_resumeWith(vm, NUM(1)) == OK && is_str(zym_valueToString(vm, zym_getCallResult(vm)), "P { z: [0], b: [2], a: 1 }"));
    CHECK(shows(vm, "runs", "3"));
    end_vm(vm);
}

static void a_struct_becomes_a_class(void) {
    ZymVM* vm = start_files("struct P { x }\nvar p = P(1)", NULL);
    CHECK(edit(vm, "main.zym", "struct P { x, y }\nfunc test() { return p is P }") == OK && shows(vm, "test()", "true"));
    CHECK(edit(vm, "main.zym", "class P { var x = 2 }\nfunc test() { return [P(), P() is P] }") == OK && shows(vm, "test()", "[P { x: 2 }, true]"));
    CHECK(shows(vm, "P()", "P { x: 2 }"));
    end_vm(vm);
}

static void memory_stays_flat(void) {
#define CHANGING "class A { var a%d = [0], x\n func f() { return %d } }\nclass B : A {}\nvar b = B(), f = b.f, x = ref b.x"
    char text[256];
    snprintf(text, sizeof text, CHANGING, 0, 0);
    ZymVM* vm = start_files(text, NULL);
    size_t used = 0;
    for (int i = 1; i <= 100; i++) {
        snprintf(text, sizeof text, CHANGING, i, i);
        CHECK(edit(vm, "main.zym", text) == OK && is_num(get(vm, "f"), i));
        zym_gcCycle(vm), zym_gcCycle(vm);
        if (i == 10) used = zym_memoryUsed(vm);
    }
    CHECK(zym_memoryUsed(vm) < used + 4 * KIB);
    end_vm(vm);
}

int main(void) {
    methods_follow_the_edit();
    fields_come_and_go();
    subclasses_follow_their_base();
    failure_undoes_it();
    classes_of_modules();
    an_instance_that_is_being_made();
    a_struct_becomes_a_class();
    memory_stays_flat();
}
