//! Runs every case in `tests/scripts`, in each way that must not change its result.
//!
//! A file or folder whose name starts with `_` is a module, not a case. A case states its result in comments:
//!
//! ```text
//! // expect: TEXT                  the next line of output
//! // expect runtime error: TEXT    the run fails on this line, and the message contains TEXT
//! // expect compile error: TEXT    compiling fails on this line
//! // expect failure: TEXT          either fails, on any line of any file
//! // differs: WHY                  a remark: the C implementation of Zym 0.1 does otherwise
//! ```
//!
//! The text after an error is optional, and its case does not matter. `ZYM_CASE=word` runs only paths with that word.

#[path = "support/cases.rs"]
mod cases;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::mpsc;
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use cases::{ExpectedError, Stage, expectations, first_difference};
use zym::{Environment, Error, Program, Source, Vm};

#[derive(Clone, Copy, PartialEq)]
enum Way {
    Source,
    Bytecode,
    /// From source, in an environment that has been handed main's `GC` and `Preempt`.
    Environment,
    /// From source, with the native tier on.
    Native,
}

/// With the natives that the `zym` command adds.
fn new_vm(output: mpsc::Sender<Vec<u8>>) -> zym::Result<Vm> {
    let (mut vm, start) = (Vm::new(), Instant::now());
    vm.register_variadic("print", move |context| context.format_arguments().map(|line| output.send(line).unwrap()))?;
    vm.register("clock", move || start.elapsed().as_secs_f64())?;
    vm.register("sleep", |milliseconds: f64| {
        let time = Duration::try_from_secs_f64(milliseconds / 1000.0);
        time.map(thread::sleep).map_err(|_| "sleep() requires a time that is not negative")
    })?;
    vm.set_jit(env::var("ZYM_JIT").is_ok_and(|pace| pace != "off"));
    Ok(vm)
}

fn run(case: &Path, way: Way, output: mpsc::Sender<Vec<u8>>) -> Result<(), (Stage, Error)> {
    let mut vm = new_vm(output.clone()).unwrap();
    if way == Way::Native {
        vm.set_jit(true);
    }
    if way == Way::Environment {
        let environment = Environment::new(&mut vm).unwrap();
        let namespaces = ["GC", "Preempt"].map(|name| (name, vm.global::<zym::Value>(name).unwrap()));
        vm.select_environment(&environment).unwrap();
        namespaces.into_iter().for_each(|(name, namespace)| vm.set_global(name, namespace).unwrap());
    }
    let mut program = vm.compile(&Source::file(case).unwrap()).map_err(|error| (Stage::Compile, error))?;
    if way == Way::Bytecode {
        (vm, program) = (new_vm(output).unwrap(), Program::from_bytecode(&program.to_bytecode()).unwrap());
    }
    vm.run(&program).map_err(|error| (Stage::Run, error))
}

fn meets(expected: &ExpectedError, case: &Path, stage: Stage, error: &Error) -> bool {
    let name = case.file_name().unwrap().to_str().unwrap();
    error.faults().any(|fault| {
        // A case's path often holds the word that it looks for.
        let text = fault.to_string().replace(case.to_str().unwrap(), name);
        let text = if expected.text.contains(name) { text } else { text.replace(name, "") };
        let line = fault.location().map_or(0, |location| location.line);
        text.to_lowercase().contains(&expected.text) && expected.place.is_none_or(|place| place == (stage, line))
    })
}

fn check(case: &Path, way: Way) -> Result<(), String> {
    let (wanted, expected_error) = expectations(&String::from_utf8_lossy(&fs::read(case).unwrap()));
    if wanted.is_empty() && expected_error.is_none() {
        return Err("it expects nothing".into());
    }
    let (sender, lines) = mpsc::channel();
    match (run(case, way, sender), expected_error) {
        (Ok(()), None) => {}
        (Err((stage, error)), Some(expected)) if meets(&expected, case, stage, &error) => {}
        (outcome, expected) => return Err(format!("expected {expected:?}, got {outcome:?}")),
    }
    let output: String = lines.try_iter().map(|line| format!("{}\n", String::from_utf8_lossy(&line))).collect();
    first_difference(&output, &wanted)
}

/// These take most of a run's time, nearly all of it inside one function of the library or the preprocessor, where
/// neither an environment nor compiled code makes a difference. `ZYM_CASE` still picks them in those ways.
const HEAVY: [&str; 4] = ["copies_of_deep_data", "error_expansion_limit", "json_any_depth", "regex_time_is_linear"];

fn check_all(way: Way) {
    let mut cases = cases::chosen_in(Path::new("tests/scripts"));
    if (way == Way::Environment || env::var_os("ZYM_JIT").is_some()) && env::var_os("ZYM_CASE").is_none() {
        cases.retain(|case| !HEAVY.iter().any(|name| case.file_stem().is_some_and(|stem| stem == *name)));
    }
    assert!(!cases.is_empty());
    check_each(&cases, way);
}

fn check_each(cases: &[PathBuf], way: Way) {
    let fault = |case: &PathBuf| {
        // If the process dies, the last of these names the case.
        println!("{}", case.display());
        check(case, way).err().map(|fault| format!("{}: {fault}", case.display()))
    };
    let faults: Vec<_> = cases.iter().filter_map(fault).collect();
    assert!(faults.is_empty(), "{} of {} cases failed:\n{}", faults.len(), cases.len(), faults.join("\n"));
}

/// The switches are read once, so each needs a process of its own.
fn check_all_with(switches: &[(&str, &str)]) {
    let mut tests = Command::new(env::current_exe().unwrap());
    let run = tests.args(["--exact", "from_source", "--nocapture"]).envs(switches.iter().copied()).output().unwrap();
    let (progress, faults) = (String::from_utf8_lossy(&run.stdout), String::from_utf8_lossy(&run.stderr));
    assert!(progress.contains("1 passed"), "{}, having got to {:?}\n{faults}", run.status, progress.lines().last());
}

#[test]
fn from_source() {
    check_all(Way::Source);
}

#[test]
fn through_bytecode() {
    check_all(Way::Bytecode);
}

#[test]
fn in_an_environment() {
    check_all(Way::Environment);
}

#[test]
fn with_a_whole_collection_at_every_chance() {
    check_all_with(&[("ZYM_GC_STRESS", "cycles")]);
}

#[test]
fn with_a_collector_step_at_every_chance() {
    check_all_with(&[("ZYM_GC_STRESS", "steps")]);
}

#[test]
fn with_every_store_checked_for_its_barrier() {
    check_all_with(&[("ZYM_GC_STRESS", "barriers")]);
}

#[test]
fn with_the_stack_moving_at_every_call() {
    check_all_with(&[("ZYM_STACK_STRESS", "moves")]);
}

#[test]
fn without_optimisation() {
    check_all_with(&[("ZYM_OPTIMISE", "off")]);
}

/// These loop for long enough to be compiled at the usual pace, which is too long for the stress modes.
#[test]
fn compiled_when_hot() {
    check_each(&cases::chosen_in(Path::new("tests/hot")), Way::Native);
}

#[test]
fn compiled_with_exits_at_random_and_collector_steps() {
    check_all_with(&[("ZYM_JIT", "fickle"), ("ZYM_GC_STRESS", "steps")]);
}

#[test]
fn compiled_with_a_whole_collection_at_every_chance() {
    check_all_with(&[("ZYM_JIT", "eager"), ("ZYM_GC_STRESS", "cycles")]);
}

#[test]
fn compiled_with_every_store_checked_for_its_barrier() {
    check_all_with(&[("ZYM_JIT", "eager"), ("ZYM_GC_STRESS", "barriers")]);
}

/// Elsewhere some cases make millions of calls, which would take minutes.
#[test]
fn compiled_with_the_stack_moving_at_every_call() {
    check_all_with(&[("ZYM_JIT", "eager"), ("ZYM_STACK_STRESS", "moves"), ("ZYM_CASE", "everyday")]);
}
