//! The cost bounds of functions as a game would have them, held against real runs.

use std::path::Path;

use zym::{Bounds, ErrorKind, Source, Value, Vm};

/// The functions of `game.zym` that have no bound on their fuel, and why. All the others have all three bounds.
const UNBOUNDED: [(&str, &str); 5] = [
    ("wounded", "not known in advance"),
    ("updateAll", "not known in advance"),
    ("ranking", "sortBy()"),
    ("floodFill", "recursive"),
    ("levelOf", "loop"),
];

fn source() -> Source {
    Source::file(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/bounds/game.zym")).unwrap()
}

fn with_promises(mut vm: Vm) -> Vm {
    vm.set_longest_string(Some(256));
    vm.set_longest_container(Some(64));
    vm
}

/// Collection is paused, so that all that a call allocates shows.
fn game(call_depth: u32) -> Vm {
    let mut vm = Vm::with_call_depth(call_depth);
    let program = vm.compile(&source()).unwrap();
    vm.run::<()>(&program).unwrap();
    vm.eval::<()>("GC.pause()").unwrap();
    with_promises(vm)
}

fn bounds(vm: &mut Vm, name: &str) -> Bounds {
    let function = vm.global(name).unwrap();
    vm.bounds(&function).unwrap()
}

fn declared() -> Vec<(String, Bounds)> {
    let mut vm = with_promises(Vm::new());
    let program = vm.compile(&source()).unwrap();
    vm.program_bounds(&program).unwrap()
}

/// The names of the global functions.
fn names() -> Vec<String> {
    let names = declared().into_iter().map(|(label, _)| label.split('/').next().unwrap().to_owned());
    names.filter(|name| !name.contains('.') && name != "samples").collect()
}

#[test]
fn no_run_exceeds_its_bounds() {
    for name in names().iter().filter(|name| UNBOUNDED.iter().all(|(unbounded, _)| name != unbounded)) {
        let mut vm = game(100);
        let samples: Vec<Vec<Value>> = vm.eval(&format!("samples().{name}")).unwrap();
        let Bounds { fuel: Ok(fuel), heap_bytes: Ok(heap_bytes), .. } = bounds(&mut vm, name) else {
            panic!("{name}: {:?}", bounds(&mut vm, name));
        };
        let mut most_fuel = 0;
        for arguments in samples {
            vm.set_fuel(Some(fuel));
            let before = vm.memory_used();
            let error = vm.call::<()>(name, arguments.as_slice()).err();
            assert!(error.as_ref().is_none_or(|error| error.kind() == ErrorKind::Runtime), "{name}: {error:?}");
            let allocated = vm.memory_used().saturating_sub(before) as u64;
            assert!(allocated <= heap_bytes, "{name} allocates {allocated} of {heap_bytes}");
            most_fuel = most_fuel.max(fuel - vm.fuel().unwrap());
        }
        println!("{name}: {most_fuel} of {fuel} fuel, and {heap_bytes} bytes");
    }
}

#[test]
fn what_has_no_bound_is_named() {
    let mut vm = game(100);
    for (name, why) in UNBOUNDED {
        let obstacle = bounds(&mut vm, name).fuel.expect_err(name);
        assert!(obstacle.construct.contains(why), "{name}: {obstacle}");
    }
}

#[test]
fn a_program_that_has_not_run_has_the_same_bounds() {
    let mut vm = game(100);
    for (label, declared) in declared() {
        match label.split('/').next().unwrap() {
            method if method.contains('.') => assert!(declared.fuel.is_ok(), "{label}: {declared:?}"),
            "samples" => {}
            name => assert_eq!(declared.fuel, bounds(&mut vm, name).fuel, "{name}"),
        }
    }
}
