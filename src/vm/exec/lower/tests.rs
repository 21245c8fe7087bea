//! Pins the execution code of small hot loops, so that a lost fusion fails a test.

use crate::tests::engine::{compile, new_vm, run};
use crate::vm::exec::code::Handler;
use crate::vm::exec::handlers;
use crate::vm::exec::slow_path::ENTRIES;
use crate::vm::{Function, Status, Vm};

/// Runs `source`, and lists the execution instructions of its function `f` by what each stands for. One that is left
/// to the portable interpreter is marked.
fn lowered(source: &str) -> String {
    let mut vm = new_vm(Vm::DEFAULT_CALL_DEPTH);
    assert_eq!(run(&mut vm, compile(source)), Status::Returned);
    let function = Function::of(vm.known_global(b"f").unwrap().value().unwrap().as_closure().unwrap());
    let mut listing = String::new();
    for (pc, instruction) in function.source().code.iter().enumerate() {
        listing += match function.lowered().unwrap().address(pc as u32) {
            None => "+",
            Some((ip, _)) if std::ptr::fn_addr_eq(ip.handler(), handlers::portable as Handler) => " slow:",
            Some(_) => " ",
        };
        listing += instruction.name();
    }
    listing.trim().to_owned()
}

#[test]
fn a_counted_loop_ends_in_one_instruction() {
    assert_eq!(
        lowered("func f(l, n) { var sum = 0; for (var i = 0; i < n; i++) sum += l[i]; return sum }\nf([1], 1)"),
        "Move Move JumpIfCompare GetIndex Binary Binary+JumpIfCompare Return"
    );
}

#[test]
fn globals_are_operands() {
    assert_eq!(
        lowered("var N = 1, k = 2, l = [1]\nfunc f(x) { for (var i = 0; i < N; i++) x = l[i] * k; return x }\nf(0)"),
        "Move GetGlobal+JumpIfCompare GetGlobal+GetIndex GetGlobal+Binary Binary+GetGlobal+JumpIfCompare Return"
    );
}

#[test]
fn a_call_is_one_instruction() {
    assert_eq!(
        lowered("func f(n) { if (n < 2) return n; return f(n - 1) + f(n - 2) }\nf(3)"),
        "JumpIfCompare Return Binary Call Binary Call Binary Return"
    );
}

#[test]
fn captured_variables_are_operands() {
    let source =
        "func make(step) { var count = 0; return func() { count += step; return count } }\nvar f = make(1); f()";
    assert_eq!(lowered(source), "GetCapture+Unary+GetCapture+Binary GetCapture+Store GetCapture+Unary Return");
}

#[test]
fn a_switch_is_a_table() {
    let source =
        "func f(c) { switch (c) { case \"a\": case \"b\": case 3: case null: case true: return 1 } return 0 }\nf(3)";
    assert!(lowered(source).starts_with("JumpIfCompare+JumpIfCompare+JumpIfCompare+JumpIfCompare+JumpIfCompare "));
}

#[test]
fn objects_and_references_stay_off_the_slow_path() {
    let source = "struct P { x }\nfunc bump(ref n) { n++ }\n\
        func f(x) { var o = {p: P(x), l: [x], g: () => x}; o.p.x = o.l[0]; bump(o.p.x); bump(o.l[0]); return o.g() }\nf(1)";
    assert!(!lowered(source).contains("slow"), "{}", lowered(source));
}

/// Each is what a program declares, and a statement that it repeats.
const ORDINARY: &[(&str, &str)] = &[
    ("var l = [1]", "x = length(l) + sqrt(i) + charCodeAt(\"ab\", 1) + l.length()"),
    ("func f(a) { return a }", "var max = 0; var f = 1; x = max(f(i), 1)"),
    ("func f(a, b = 2) { return a } func g() { return 1 }", "x = f(g()) + max(g(), g())"),
    ("func f(a, b) { return a } func g(...r) { return f(...r) + f(1, ...one) } var one = [1]", "x = g(i, 2)"),
    ("func bump(ref n) { n += 1 } var p = {hp: 0}, l = [0]", "bump(p.hp); bump(l[0]); bump(x)"),
    ("var n = 1, p = {n: ref n, m: 2}", "x = p.n + p.m"),
    ("var s = \"c\" + \"c\"", "switch (s) { case \"aa\": case \"bb\": case \"cc\": case \"dd\": case \"ee\": x = 1 }"),
    ("struct P { a } var p = P(1)", "try { x = p is P } catch (e) {}"),
    ("class V { var a; func init(a) { this.a = a } func +(o) { return V(this.a + o.a) } } var v = V(1)", "x = v + v"),
    ("class V { func m(a) { return a } } var v = V(), m = v.m, l = [1]", "x = v.m(1) + m(2) + v.m(...l)"),
    ("var l = [1, 2]", "for (var a in l) x = a; for (var k, v in l) x = v; for (var n in range(2)) x = n"),
    ("var f = Fiber.new(() => { while (true) Fiber.yield(1) })", "x = f.call() + Fiber.call(f)"),
];

#[test]
fn ordinary_code_stays_out_of_the_slow_path() {
    const ROUNDS: usize = 2000;
    let is_slow = |(declarations, statement): &&(&str, &str)| {
        let source = format!("var x = 0; {declarations}\nfor (var i = 0; i < {ROUNDS}; i++) {{ {statement} }}");
        let before = ENTRIES.get();
        assert_eq!(run(&mut new_vm(Vm::DEFAULT_CALL_DEPTH), compile(&source)), Status::Returned, "{source}");
        // It also refills the free lists.
        ENTRIES.get() - before > ROUNDS / 4
    };
    assert_eq!(ORDINARY.iter().filter(is_slow).collect::<Vec<_>>(), [] as [&(&str, &str); 0]);
}
