//! Environments, from Rust.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use zym::{Context, Environment, Function, Source, Vm};

use super::{message, show, started};

#[test]
fn one_program_runs_apart_in_each() -> zym::Result<()> {
    let mut vm = started("var step = 10");
    let program = vm.compile(&Source::text("var n = 0\nfunc next() { return n += step }"))?;
    let (one, other) = (Environment::new(&mut vm)?, Environment::new(&mut vm)?);
    for environment in [&one, &other] {
        vm.with_environment(environment, |vm| vm.run::<()>(&program))?;
    }
    let next: Function = vm.with_environment(&one, |vm| vm.global("next"))?;
    assert_eq!([next.call::<i32>(&mut vm, ())?, next.call(&mut vm, ())?], [10, 20]);
    assert!(vm.global::<Function>("next").is_err());

    vm.select_environment(&other)?;
    vm.set_global("step", 1)?;
    assert_eq!(vm.call::<i32>("next", ())?, 1);
    assert_eq!(vm.with_environment(None, |vm| Ok(show(vm, "step")))?, "10");
    assert_eq!(vm.selected_environment()?, Some(other));
    Ok(())
}

#[test]
fn the_names_are_its_own_and_those_that_it_inherits() -> zym::Result<()> {
    let mut vm = started("var shared = 1, both = 1; GC; enum Key { Up }");
    let guest = Environment::new(&mut vm)?;
    vm.select_environment(&guest)?;
    vm.eval::<()>("var own = 1, both = 2")?;
    let names = vm.global_names();
    let has = |name: &str| names.iter().filter(|it| *it == name).count();
    assert_eq!(["shared", "both", "own", "JSON", "floor", "GC", "Preempt"].map(has), [1, 1, 1, 1, 1, 0, 0]);
    assert_eq!(vm.variant_names("Key"), ["Up"]);
    assert!(message(&mut vm, "shared = 2").contains("read-only"));
    Ok(())
}

#[test]
#[expect(clippy::mutable_key_type, reason = "an environment hashes by its identity")]
fn a_native_can_tell_its_callers_apart() -> zym::Result<()> {
    let mut vm = Vm::new();
    let (red, blue) = (Environment::new(&mut vm)?, Environment::new(&mut vm)?);
    let names = HashMap::from([(Some(red.clone()), "red"), (Some(blue.clone()), "blue"), (None, "main")]);
    vm.register("name", move |context: &mut Context| context.caller_environment().map(|caller| names[&caller]))?;
    let ask: Function = vm.with_environment(&red, |vm| vm.eval("() => pcall(name).value"))?;
    assert_eq!(vm.with_environment(&blue, |vm| ask.call::<String>(vm, ()))?, "red");
    assert_eq!(vm.with_environment(&blue, |vm| vm.call::<String>("name", ()))?, "blue");
    assert_eq!(vm.eval::<String>("name()")?, "main");
    Ok(())
}

#[test]
fn the_selection_comes_back_however_the_work_ends() -> zym::Result<()> {
    let mut vm = Vm::new();
    let (outer, inner) = (Environment::new(&mut vm)?, Environment::new(&mut vm)?);
    vm.select_environment(&outer)?;
    assert!(vm.with_environment(&inner, |vm| vm.eval::<()>("error(1)")).is_err());
    assert!(catch_unwind(AssertUnwindSafe(|| vm.with_environment::<()>(&inner, |_| panic!("on purpose")))).is_err());
    let foreign = Environment::new(&mut Vm::new())?;
    assert!(vm.with_environment(&foreign, |_| Ok(())).unwrap_err().message().contains("another VM"));
    assert_eq!(vm.selected_environment()?, Some(outer));
    assert_eq!(vm.convert::<Environment>(1).unwrap_err().message(), "expected an environment, found a number");
    Ok(())
}
