//! Values, counts and moments that the VM could mistake for its own bookkeeping, and work that could escape a limit.
#![allow(unsafe_code)]

use std::sync::atomic::Ordering::Relaxed;

use super::engine::{LAST_ERROR, compile, new_vm, run};
use crate::bytecode::{Function, Instruction, Operand, Program, Run, verify};
use crate::heap::{Gc, Value};
use crate::vm::{ErrorKind, Native, NativeBody, Outcome, OwnedVm, Qualifier, ScriptError, Signature, Status, Vm};

fn vm() -> OwnedVm {
    new_vm(Vm::DEFAULT_CALL_DEPTH)
}

fn value(vm: &mut Vm, source: &str) -> Value {
    assert_eq!(run(vm, compile(source)), Status::Returned, "{:?}", LAST_ERROR.take());
    vm.result()
}

fn shown(vm: &mut Vm, source: &str) -> String {
    let value = value(vm, source);
    vm.display_string(value).unwrap().lossy().into_owned()
}

fn failure(vm: &mut Vm, program: Program) -> ScriptError {
    assert_eq!(run(vm, program), Status::Failed);
    LAST_ERROR.take().unwrap()
}

fn says(error: &ScriptError, words: &str) -> bool {
    String::from_utf8_lossy(&error.message).contains(words)
}

fn native(vm: &mut Vm, name: &str, parameters: &[Qualifier], body: fn(&mut Vm) -> Outcome) -> Gc<Native> {
    let signature = Signature { name: name.as_bytes(), parameters, variadic: false };
    // SAFETY: the entry is not a C function.
    unsafe { vm.new_native(&signature, NativeBody::Rust(body), Value::NULL) }.unwrap()
}

#[test]
fn the_tiniest_numbers_cannot_be_called() {
    let mut vm = vm();
    let direct = value(&mut vm, "func direct(f) { var held = [f]; held[0](1, 2); return 0; } return direct;");
    let protected = value(&mut vm, "func protected(f) { error(pcall(f, 1, 2).error); } return protected;");
    for number in (0..16).map(|bits| Value::number(f64::from_bits(bits))) {
        let reference = crate::heap::Cell::new::<false>(&mut vm.heap, number).unwrap().into();
        for callee in [reference, number, direct, protected] {
            assert_eq!(vm.call(callee, &[number]), Status::Failed);
            assert!(says(&LAST_ERROR.take().unwrap(), "Only a function can be called, not a number"));
        }
    }
}

#[test]
fn no_count_of_arguments_skips_their_preparation() {
    let source = "func count(...rest) { return length(rest); }
        var items = [], counts = [];
        while (length(items) < 65536) {
            push(items, 0);
            if (length(items) > 65533) push(counts, [count(...items), pcall(count, ...items).value]);
        }
        return counts;";
    assert_eq!(shown(&mut vm(), source), "[[65534, 65534], [65535, 65535], [65536, 65536]]");

    let mut vm = vm();
    let by_reference = native(&mut vm, "byReference", &[Qualifier::Ref], |_| Ok(Value::NULL));
    vm.define_native(by_reference).unwrap();
    let call = format!("var held = [byReference]; held[0]({}0);", "0, ".repeat(254));
    assert!(says(&failure(&mut vm, compile(&call)), "takes 1 argument, not 255"));
}

/// Each limit makes another of the requests for memory the one that collects.
#[test]
fn a_collection_while_resuming_leaves_the_room_for_the_frames() {
    let capture = "var tag = Cont.newPrompt();
        func down(n) { if (n == 0) return Cont.capture(tag); return 1 + pcall(down, n - 1).value + length(str(0)); }
        var k = Cont.withPrompt(tag, func() { return down(2000); });
        func finish() { return Cont.resume(k, 0); }
        return finish;";
    for headroom in (0..400 << 10).step_by(24 << 10) {
        let mut vm = vm();
        let finish = value(&mut vm, capture);
        vm.heap.set_paused(true);
        value(&mut vm, "repeat(\"x\", 2000000);");
        let limit = vm.heap.memory().used() + headroom;
        vm.heap.set_limit(limit);
        assert_eq!(vm.call(finish, &[]), Status::Returned, "{:?}", LAST_ERROR.take());
        assert_eq!(vm.result(), Value::int(4000));
    }
}

/// Has the function `stale` return a list of what earlier calls left in its registers.
fn reading_stale_registers(source: &str) -> Program {
    const REGISTERS: u16 = 60;
    let mut program = compile(&format!("func stale() {{}} {source}"));
    let is_stale = |function: &Function| function.name.is_some_and(|name| program.strings.get(name) == b"stale");
    let id = program.functions.iter().position(is_stale).unwrap();
    let items = Run { start: 0, len: REGISTERS.into() };
    program.functions[id] = Function {
        name: program.functions[id].name,
        register_count: REGISTERS,
        operands: (0..REGISTERS).map(Operand::register).collect(),
        code: vec![
            Instruction::NewList { dst: 0, items, references: true },
            Instruction::Return { src: Operand::register(0) },
        ],
        ..Function::default()
    };
    // No such file loads, but the VM does not depend on that alone.
    assert!(verify(&program).is_err());
    program
}

#[test]
fn forged_code_cannot_redirect_a_lent_register() {
    // A register is lent to a function that was unknown when its caller was compiled.
    let mut vm = vm();
    value(&mut vm, "func lend() { var v = length([]); borrow(v); return v; }");
    let source = "var tag = Cont.newPrompt();
        func borrow(ref x) { Cont.capture(tag); return 0; }
        var k = Cont.withPrompt(tag, lend);
        var found = stale();
        for (var i = 0; i < length(found); i++) if (typeof(found[i]) == \"list\") found[i][0] = 1000000000;
        Cont.resume(k, 0);";
    assert!(says(&failure(&mut vm, reading_stale_registers(source)), "expected a lent register"));
}

#[test]
fn forged_code_cannot_call_a_method_without_an_instance() {
    let mut vm = vm();
    let method = native(&mut vm, "Thing.method", &[Qualifier::None], |_| Ok(Value::NULL));
    // SAFETY: there is no finalizer.
    let ty = unsafe { vm.define_host_type(1, b"Thing", None, &[], &[method]) }.unwrap();
    let (global, thing) = (vm.global(b"thing").unwrap(), vm.new_userdata(ty, 0).unwrap());
    vm.define_variable(global, thing.into());
    let source = "func touch() { thing.method(); return 0; }
        touch();
        var found = stale();
        for (var i = 0; i < length(found); i++) if (startsWith(str(found[i]), \"<native Thing\")) found[i](1);";
    assert!(says(&failure(&mut vm, reading_stale_registers(source)), "expected a function"));
}

#[test]
fn a_call_from_a_hook_leaves_the_hosts_roots() {
    let mut vm = vm();
    let function = value(&mut vm, "func f() { return 1; } f(); return f;");
    vm.push_root(Value::TRUE).unwrap();
    // SAFETY: the hook has the VM to itself.
    let hook = |vm: *mut Vm| (unsafe { (*vm).call(function, &[]) } == Status::Returned).into();
    assert_eq!(vm.call_accessor(hook), Ok(Value::TRUE));
    assert_eq!(vm.peek_root(0), Some(Value::TRUE));
}

#[test]
fn work_that_grows_with_its_data_uses_fuel() {
    let keys = "var key = repeat(\"x\", 640000), a = {}, b = {}; a[key] = 1; b[repeat(\"x\", 640000)] = 1;";
    let often = |step: &str| format!("for (var i = 0; i < 100; i++) {step};");
    let through = |step: &str| format!("{keys} func f(ref r) {{ var s; {} return s; }} f(b[key]);", often(step));
    let interrupted = format!(
        "var tag = Cont.newPrompt();
        func down(n) {{ if (n > 0) down(n - 1); else {} return 0; }}
        func owner() {{
            Cont.pushPrompt(tag); Cont.pushPrompt(Cont.newPrompt());
            Preempt.once(1000000, func() {{ down(10000); }});
            Preempt.request(Preempt.ids()[0]);
            return 0;
        }}
        owner();",
        often("pcall(Cont.abort, tag, 0)")
    );
    let sources = [
        "var chain = []; for (var i = 0; i < 4000; i++) push(chain, pcall); pcall(...chain);".to_owned(),
        through("s = r"),
        through("r = i"),
        format!("{keys} var both; {}", often("both = {...a, ...b}")),
        interrupted,
    ];
    for source in sources {
        let mut vm = vm();
        vm.set_fuel(400_000);
        assert_eq!(run(&mut vm, compile(&source)), Status::Failed, "{source}");
        assert_eq!(LAST_ERROR.take().unwrap().kind, ErrorKind::Fuel, "{source}");
    }
}

#[test]
fn rewinding_the_countdown_does_not_put_off_a_stop() {
    // The last collects again and again, as it is at the memory limit.
    for step in ["Preempt.reset()", "Preempt.shield(func() {})", "last = [rounds]"] {
        let mut vm = vm();
        let squeeze = native(&mut vm, "squeeze", &[], |vm| {
            vm.collect_garbage();
            vm.heap.set_limit(vm.heap.memory().used() + 4096);
            vm.set_fuel(1_000_000);
            vm.stop_flag().store(true, Relaxed);
            Ok(Value::NULL)
        });
        vm.define_native(squeeze).unwrap();
        let source = format!("var rounds = 0, last; squeeze(); while (true) {{ {step}; rounds++; }}");
        assert_eq!(failure(&mut vm, compile(&source)).kind, ErrorKind::Stopped, "{step}");
        assert!(vm.known_global(b"rounds").unwrap().variable().unwrap().double() < 500.0, "{step}");
    }
}
