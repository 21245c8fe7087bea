//! Stores that need a write barrier. `make barriers` leaves out each barrier in turn, and expects a failure here.
//!
//! Scripts have two natives. `mark()` collects, and then leaves all that is reachable black; `check()` fails if a
//! black object points to a white one. The collector does nothing else.

use std::{env, fs, process};

use crate::heap::{List, Type, Value, Variant};
use crate::vm::Class;
use crate::{Context, Held, HostType, Members, Source, Vm};

/// Reading a `Held<Value>` would make a handle, whose own barrier would hide that of the bag.
struct Bag(Vec<Held<Vec<f64>>>);

impl HostType for Bag {
    const NAME: &str = "Bag";

    fn define(members: &mut Members<Self>) {
        members.method("add", |bag: &mut Self, item: Held<Vec<f64>>| bag.0.push(item));
    }
}

fn vm() -> Vm {
    let mut vm = Vm::new();
    vm.register("mark", |context: &mut Context| context.vm_mut().blacken_for_test(None)).unwrap();
    vm.register("check", |context: &mut Context| context.vm_mut().heap.check()).unwrap();
    vm.register("markOnlyTarget", |context: &mut Context| {
        let vm = context.vm_mut();
        let target = vm.known_global(b"target").and_then(|global| global.variable());
        vm.blacken_for_test(target);
    })
    .unwrap();
    vm.register("bag", || Bag(Vec::new())).unwrap();
    vm.eval::<()>("GC.pause()").unwrap();
    vm
}

/// What is declared, and a store. The rounds take it through its slow path and its handlers.
const STORES: &[(&str, &str)] = &[
    ("func make() { var x; return func() { x = [1] } }\nvar set = make()", "mark(); set()"),
    ("func make() { var x; return func() { slot x = [1] } }\nvar set = make()", "mark(); set()"),
    ("var l = [0]", "mark(); l[0] = [1]"),
    ("var l = []", "mark(); for (var i in range(3)) push(l, [1])"),
    ("var l = []", "mark(); unshift(l, [1])"),
    ("var l", "l = [1, ...[mark()], ...[[2]]]"),
    ("var m = {}", "mark(); m[round] = [1]"),
    ("var m = {}", "mark(); m[round * 7] = [1]"),
    ("var m = {}", "mark(); m[\"key\" + str(round)] = 1"),
    ("var m = {5: 1, a: 1}", "mark(); m.a = [1]"),
    ("var t = Table()", "mark(); t[[1]] = 1"),
    ("var t = WeakTable()", "mark(); t[1] = [1]"),
    ("struct P { x }\nvar p = P(1)", "mark(); p.x = [1]"),
    ("struct P { x }\nvar p = P(1)", "mark(); slot p.x = [1]"),
    ("struct P { x }\nstruct Q { x }\nvar both = [P(1), Q(1)]", "mark(); both[round % 2].x = [1]"),
    ("var target", "target = {}; markOnlyTarget(); target.key = 1"),
    (
        "var m",
        "mark(); m = {a: 1, b: 1, c: 1, d: 1}; m = {a: round & 1 ? 1 : null, b: round & 2 ? 1 : null, c: round & 4 ? 1 : null, d: 1}",
    ),
    ("func late(x) { if (x) return {first: 1, second: 2} }\nvar held = late", "mark(); if (round == 5) held(false)"),
    ("var f = Fiber.new(func() { while (true) { var l = [1]; Fiber.yield(); l[0] } })", "mark(); f.call()"),
    (
        "var f = Fiber.new(func() { while (true) Cont.withPrompt(Cont.newPrompt(), () => [Fiber.yield()]) })",
        "mark(); f.call()",
    ),
    (
        "func spoil(a, b, c, d, e) {}\nfunc wait() { Cont.pushPrompt(Cont.newPrompt()); spoil(1, 2, 3, 4, 5); Fiber.yield() }\n\
         var f = Fiber.new(func() { while (true) wait() })",
        "mark(); f.call()",
    ),
    ("var b = bag()", "mark(); b.add([1])"),
    ("func set(ref x) { x = [1] }\nvar m = {a: 1}", "mark(); set(m.a)"),
    ("var c", "mark(); class C { var x = mark() }\nc = C()"),
];

#[test]
fn stores_of_scripts_have_their_barriers() {
    for (declarations, store) in STORES {
        let script =
            format!("{declarations}\nfunc go(round) {{ {store}\ncheck() }}\nfor (var round in range(8)) go(round)");
        vm().eval::<()>(&script).unwrap_or_else(|error| panic!("{error} in:\n{script}"));
    }
}

/// Runs `script`, marks only what its global `target` reaches, and makes a store. That gets `target` and `other`.
fn check_store(script: &str, store: impl FnOnce(&mut crate::vm::Vm, Value, Value)) {
    let mut vm = vm();
    vm.eval::<()>(script).unwrap();
    let vm = vm.vm_mut();
    let [target, other] = [&b"target"[..], b"other"].map(|name| vm.known_global(name).unwrap().value().unwrap());
    vm.blacken_for_test(Some(target));
    store(vm, target, other);
    vm.heap.check();
}

/// In a whole reload, a neighbouring store shades what these store.
#[test]
fn single_steps_of_a_reload_have_their_barriers() {
    check_store("class target {}\nvar other = (() => { class B {} return B })()", |vm, target, other| {
        let [target, other] = [target, other].map(|class| class.downcast::<Class>().unwrap());
        target.set_version(&mut vm.heap, other.version());
    });
    check_store("var target = ((x) => () => x)(1), other = [2]", |vm, target, other| {
        target.as_closure().unwrap().replace_captures(&mut vm.heap, Value::count(1), other);
    });
    check_store("enum E { RED }\nvar target = E.RED, other = \"RED\"", |vm, target, name| {
        let (earlier, names) = (target.downcast::<Variant>().unwrap().ty(), List::of(&mut vm.heap, &[name]).unwrap());
        let later = Type::new_enum(&mut vm.heap, earlier.name, names, Some(earlier)).unwrap();
        Type::claim_variants(later, &mut vm.heap);
    });
}

/// A module, and a script that imports it. Both have `{edit}` wherever an edit changes them, and `{mark}` where the new
/// code may have all marked.
const MODULE: &str = "var first{edit} = {mark}\nenum Colour { RED, EXTRA{edit} }\nvar count = [{edit}]\nconst limit = [{edit}]\n\
    func get() { return [count, {edit}] }\nclass Inner { var a = [{edit}], b{edit} = [1] }\n\
    var second{edit} = {mark}\nvar fresh{edit} = [1]\nreturn {get: get, red: Colour.RED, inner: Inner(), late: () => count, new{edit}: [1]}";
const SCRIPT: &str = "var module = import(\"module.zym\")\nenum Side { LEFT, EXTRA{edit} }\nvar side = Side.LEFT\n\
    class Outer { var a = [{edit}], b{edit} = [1]\nfunc get() { return {edit} } }\nvar outer = Outer()\n\
    func version() { return {edit} }\nvar held = [version, module.get]\nvar third{edit} = {mark}\nconst limit = [{edit}]\nvar last{edit} = {ending}";

#[test]
fn stores_of_a_reload_have_their_barriers() {
    let folder = env::temp_dir().join(format!("zym-barriers-{}", process::id()));
    fs::create_dir_all(&folder).unwrap();
    for (keeps_modules, mark) in
        [(true, "null"), (true, "[check(), mark()]"), (false, "null"), (false, "[check(), mark()]")]
    {
        let mut vm = vm();
        for (edit, fails) in [(0, false), (1, false), (2, true), (3, false)] {
            for (name, text) in [("module.zym", MODULE), ("script.zym", SCRIPT)] {
                let text = text.replace("{edit}", &edit.to_string()).replace("{mark}", mark);
                fs::write(folder.join(name), text.replace("{ending}", if fails { "error(\"no\")" } else { mark }))
                    .unwrap();
            }
            let program = vm.compile(&Source::file(folder.join("script.zym")).unwrap()).unwrap();
            vm.vm_mut().blacken_for_test(None);
            let outcome = match (edit, keeps_modules) {
                (0, _) => vm.run::<()>(&program),
                (_, true) => vm.reload_keeping_modules(&program),
                (_, false) => vm.reload(&program),
            };
            assert_eq!(outcome.is_err(), fails, "{outcome:?}");
            vm.vm_mut().heap.check();
        }
    }
    fs::remove_dir_all(folder).unwrap();
}
