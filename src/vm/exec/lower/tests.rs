//! Pins the execution code of small hot loops, so that a lost fusion fails a test.

use crate::tests::engine::{compile, new_vm, run};
use crate::vm::exec::code::Handler;
use crate::vm::exec::handlers;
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
