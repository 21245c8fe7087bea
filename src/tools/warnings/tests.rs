use std::path::Path;

use super::*;
use crate::tools::analysis::Workspace;

fn workspace() -> Workspace {
    let mut vm = zym::Vm::new();
    vm.eval::<()>("func print(...values) {}").unwrap();
    Workspace::new(&mut vm, Vec::new(), Vec::new())
}

/// Each warning's name and the text that it marks.
fn found(workspace: &Workspace, text: &str) -> String {
    let file = workspace.open(&super::super::analysis::real_path(Path::new("/nowhere/a.zym")), text.into());
    assert!(!file.has_faults, "{text}");
    let warnings = warnings(&View::new(workspace, &file, None), &file);
    Vec::from_iter(warnings.iter().map(|warning| format!("{} {}", warning.name, &text[warning.range.clone()])))
        .join(", ")
}

#[test]
fn what_is_surely_wrong_is_warned_of() {
    let workspace = workspace();
    for (text, expected) in [
        ("prnit(1)", "undefined prnit"),
        ("func f(count) { return cuont }", "undefined cuont"),
        ("struct P { x }\nvar p = P{x: 1}", "undefined P"),
        ("func f(a) {}\nf(1, 2)", "arguments f"),
        ("func g() { func f(a, b = 1) {} f() }", "arguments f"),
        ("push([])", "arguments push"),
        ("[].push()", "arguments push"),
        ("const f = (a) => a\nf()", "arguments f"),
        ("class A { func init(a) {} func m() {} }\nA().m(1)", "arguments A, arguments m"),
        ("class A {}\nA(1)", "arguments A"),
        ("struct P { x }\nP(1).y", "member y"),
        ("class A { var hp func f() { this.hpp = 1 } }\nA.g()", "member hpp, member g"),
        ("class A {}\nclass B : A { func f() { super.f() } }", "member f"),
        ("struct P { x }\nfunc f(all: [P]) { for (var p in all) print(p.y) }", "member y"),
        ("struct P { x }\nvar {y} = P(1)", "member y"),
        ("GC.collect()", "member collect"),
        ("var l = [1]\nprint(l.length, l.append(1))", "member length, member append"),
        ("print(\"a\" + 1, -\"a\", [] < 1)", "type +, type -, type <"),
        ("func n() { return 1 }\nconst s = `a`\nprint(s + n())", "type +"),
        ("var n: number = \"a\"\nn = true", "type \"a\", type true"),
        ("func f(a: [string], b: bool = 1) -> list { return {} }\nf([\"a\", 2])", "type 1, type {, type 2"),
        ("class A {}\nclass B {}\nfunc f(a: A) {}\nf(B())", "type B"),
        ("length({})\nsqrt(\"4\")\nfor (var i in 3) {}", "type {, type \"4\", type 3"),
        ("class A {}\nprint(!A() is A)", "type is"),
        ("var timer\ntimer:reset()", "habit timer"),
        ("if (true) {} elif (false) {}", "habit elif"),
        ("var f = function (x) { }", "habit function"),
        ("var n\nprint(\"${n}\")", "habit \"${n}\""),
        ("#include \"a\"", "habit #include \"a\""),
        ("func f() { var a = 1, b\nb = 2 }", "unused a, unused b"),
        ("func f() { return\nf()\nf() }", "unreachable f"),
        ("func f() { // zym: allow unused\nvar a\nvar b }", "unused b"),
    ] {
        assert_eq!(found(&workspace, text), expected, "{text}");
    }
}

#[test]
fn what_may_be_right_is_not() {
    let workspace = workspace();
    for text in [
        "spawn(world, 1)\nlog(\"a\", 2)\nvar getX, item, player1\nprint(getY, setX, items, player2, mix, sprint)",
        "func length(a, b) { return length(a) + length(b) }\nvar keys = keys({})\nkeys({})",
        "func f(a) {}\nfunc g(f) { f(1, 2) }\nf(...[1])",
        "var x = 1\nx = \"a\"\nprint(x + \"b\")",
        "func set(ref a) { a = \"s\" }\nvar x = 1\nset(x)\nprint(x + \"b\")",
        "var m = {a: 1}\nm[\"a\" + \"\"] = \"s\"\nprint(m.b, m.a + \"s\", GC.other ?? 1)",
        "class A { func f() { return this.g(1) + this.n } func g() {} }\nclass B : A { var n func g(x) {} }",
        "class V { func +(o) {} }\nprint(V() + 1)\nfunc make(base) { class C : base {} return C(1).x }",
        "class A {}\nclass B : A {}\nfunc f(a: A, b: B, c: Unknown, d: [number; N]) { f(b, a, 1, null) }",
        "func f(unread) { var _a, [b] = [1]\nfor (var i = 0; ; ) for (var k in []) try {} catch (e) {} }",
        "func f(l) { var r = ref l[0], n = 0\nr = 1\nreturn n++ }",
        "#define DEBUG 0\nfunc f() { var t = 1\n#if DEBUG\nprint(t)\n#else\nreturn\n#endif\nf() }",
        "func f() { goto a\nvar _v\nfunc g() {}\na: f()\nswitch (1) { case 1: return; default: f() } }",
        "var n\nprint(\"${HOME}\", `\"\\${n}\"`, typeof(1), val(1), import(\"m\").x)",
    ] {
        assert_eq!(found(&workspace, text), "", "{text}");
    }
}
