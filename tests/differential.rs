//! Random programs must behave the same however the engine runs them.
//!
//! `ZYM_SEEDS=N` or `ZYM_SEEDS=FIRST..END` chooses the programs. One that differs is shrunk and printed.
//! With `ZYM_HOT_LOOPS=1`, all are of the kind that is aimed at the native tier.
//!
//! The engine reads its switches once, from the environment, so each run is a child process: this executable again,
//! which is why it has a `main` of its own. That also turns a crash into a difference that can be shrunk.

#[path = "support/generator/mod.rs"]
mod generator;
#[path = "support/hot_loops.rs"]
mod hot_loops;

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Write};
use std::ops::Range;
use std::process::{Command, ExitCode, Stdio};
use std::{env, iter};

use generator::{CHUNK_BREAK, COUNTED, Choices};
use zym::{ErrorKind, Source, Step, Value, Vm};

const DEFAULT_SEEDS: u64 = 60;
/// One seed in so many also makes a program of hot loops, and one of those in as many again is patient.
const HOT_RARITY: u64 = 3;
const MOST_FAILURES: usize = 3;
const FUEL: u64 = 400_000;
const FUEL_OF_HOT_LOOPS: u64 = 30_000_000;
const CHILD_FLAG: &str = "--run-standard-input";
const OUT_OF_FUEL: &str = "out of fuel";
const FINISHED: &str = "finished";
/// Starts a printed line that says where the timeslices ended.
const SLICES: &str = "slices ";

/// A way to run a program that must change nothing.
#[derive(Clone, Copy)]
struct Mode {
    name: &'static str,
    optimise: &'static str,
    stress: &'static str,
    /// The pace of the native tier.
    jit: &'static str,
    /// The host's timeslice, or 0.
    timeslice: u64,
    fuel: u64,
    /// It is tried on one seed in this many.
    rarity: u64,
}

const USUAL: Mode =
    Mode { name: "as usual", optimise: "on", stress: "off", jit: "off", timeslice: 0, fuel: FUEL, rarity: 1 };
const EAGER: Mode = Mode { name: "compiled at once", jit: "eager", ..USUAL };
const FICKLE: Mode = Mode { name: "compiled, with exits at random", jit: "fickle", ..USUAL };
const OTHERS: &[Mode] = &[
    Mode { name: "with only the compiler optimising", optimise: "compiler", ..USUAL },
    Mode { name: "with no optimisation", optimise: "off", ..USUAL },
    Mode { name: "in timeslices", timeslice: 7, rarity: 2, ..USUAL },
    Mode { name: "with a collector step at every chance", stress: "steps", rarity: 5, ..USUAL },
    Mode { name: "with a collection at every chance", stress: "cycles", rarity: 31, ..USUAL },
    EAGER,
    FICKLE,
    Mode { name: "compiled, in timeslices", timeslice: 61, rarity: 4, ..EAGER },
];
const FOR_HOT_LOOPS: &[Mode] = &[
    EAGER,
    FICKLE,
    Mode { name: "compiled, in timeslices", timeslice: 211, rarity: 2, ..EAGER },
    Mode { name: "compiled, with a collector step at every chance", stress: "steps", rarity: 5, ..FICKLE },
    Mode { name: "compiled, with barriers checked", stress: "barriers", rarity: 7, ..EAGER },
    Mode { name: "compiled, with a collection at every chance", stress: "cycles", rarity: 31, ..EAGER },
];
const WHEN_HOT: Mode = Mode { name: "compiled when hot", jit: "on", ..USUAL };
const FOR_PATIENT_LOOPS: &[Mode] =
    &[WHEN_HOT, Mode { name: "compiled when hot, in timeslices", timeslice: 5003, rarity: 2, ..WHEN_HOT }];

/// Runs a chunk, and prints a digest of the fuel that was left at the end of each timeslice.
fn run_chunk(vm: &mut Vm, chunk: &str) -> zym::Result<()> {
    let program = vm.compile(&Source::text(chunk))?;
    let (mut step, mut slices, mut digest) = (vm.start::<Value>(&program), 0, DefaultHasher::new());
    while let Ok(Step::Yielded(_)) = step {
        vm.fuel().hash(&mut digest);
        (step, slices) = (vm.resume(()), slices + 1);
    }
    println!("{SLICES}{slices} {:x}", digest.finish());
    step.map(drop)
}

/// The child: runs the chunks in one VM, and prints their output, their errors and the fuel left.
fn run_standard_input(timeslice: u64, fuel: u64) {
    let program = io::read_to_string(io::stdin()).unwrap();
    let mut vm = Vm::new();
    vm.register_variadic("print", |context| {
        let text = context.format_arguments();
        text.map(|text| println!("{}\n{COUNTED}fuel {:?}", text.escape_ascii(), context.fuel()))
    })
    .unwrap();
    vm.set_jit(env::var("ZYM_JIT").is_ok_and(|pace| pace != "off"));
    vm.set_fuel(Some(fuel));
    vm.set_timeslice(Some(timeslice).filter(|&fuel| fuel > 0));
    for chunk in program.split(CHUNK_BREAK) {
        if let Err(error) = run_chunk(&mut vm, chunk) {
            let line = error.location().map_or(0, |location| location.line);
            match error.kind() {
                ErrorKind::Fuel => return println!("{COUNTED}at line {line}\n{OUT_OF_FUEL}"),
                kind => println!("{kind:?} error at line {line}: {}", error.message().escape_debug()),
            }
            error.frames().iter().for_each(|frame| println!("in {} at {:?}", frame.function, frame.location));
        }
        println!("{COUNTED}fuel {:?}", vm.fuel());
    }
    println!("{FINISHED}");
}

fn transcript(program: &str, mode: &Mode) -> String {
    let mut child = Command::new(env::current_exe().unwrap())
        .args([CHILD_FLAG, &mode.timeslice.to_string(), &mode.fuel.to_string()])
        .envs([("ZYM_OPTIMISE", mode.optimise), ("ZYM_GC_STRESS", mode.stress), ("ZYM_JIT", mode.jit)])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(program.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let mut text = String::from_utf8_lossy(&output.stdout).into_owned();
    if !output.status.success() || !output.stderr.is_empty() {
        text += &format!("crashed {}, {}: {}\n", mode.name, output.status, output.stderr.escape_ascii());
    }
    text
}

/// The first line on which a run in `mode` departs from the usual one.
fn difference(program: &str, usual: &str, mode: &Mode) -> Option<String> {
    let other = transcript(program, mode);
    // Compiled code must end its timeslices where the interpreter does.
    let sliced = (mode.jit != "off" && mode.timeslice > 0).then(|| transcript(program, &Mode { jit: "off", ..*mode }));
    let (usual, is_sliced_alike) = (sliced.as_deref().unwrap_or(usual), sliced.is_some() || mode.timeslice == 0);
    // Other code uses other amounts of fuel, and so may stop elsewhere.
    let is_same_code = mode.optimise != "off";
    let [usual, other] = [usual, &other].map(|text| {
        let lines = text.lines().filter(|line| is_same_code || !line.starts_with(COUNTED));
        lines.filter(|line| is_sliced_alike || !line.starts_with(SLICES)).chain(iter::once("nothing"))
    });
    iter::zip(usual, other)
        .take_while(|&(usual, other)| is_same_code || usual != OUT_OF_FUEL && other != OUT_OF_FUEL)
        .find(|(usual, other)| usual != other)
        .map(|(usual, other)| format!("{}: {usual}\n{}: {other}", USUAL.name, mode.name))
}

/// Drops statements, each with the lines that it contains, for as long as the program still fails.
fn shrink(program: &str, fails: impl Fn(&str) -> bool) -> String {
    let indent = |line: &str| line.len() - line.trim_start().len();
    let mut lines: Vec<&str> = program.split_inclusive('\n').collect();
    loop {
        let (before, mut first) = (lines.len(), 0);
        while first < lines.len() {
            let inside = lines[first + 1..].iter().take_while(|line| indent(line) > indent(lines[first])).count();
            let end = (first + 1 + inside + usize::from(lines[first].ends_with("{\n"))).min(lines.len());
            let rest = [&lines[..first], &lines[end..]].concat();
            if fails(&rest.concat()) {
                lines = rest;
            } else {
                first += 1;
            }
        }
        if lines.len() == before {
            return lines.concat();
        }
    }
}

fn refusal(transcript: &str) -> Option<&str> {
    transcript.lines().find(|line| line.starts_with("Syntax error") || line.starts_with("Compile error"))
}

fn seeds() -> Range<u64> {
    let Ok(text) = env::var("ZYM_SEEDS") else { return 0..DEFAULT_SEEDS };
    let (first, end) = text.split_once("..").unwrap_or(("0", &text));
    let number = |text: &str| text.parse().expect("ZYM_SEEDS is N or FIRST..END");
    number(first)..number(end)
}

/// A seed's programs, each with its fuel and the modes to try it in.
fn trials(seed: u64) -> Vec<(String, u64, Vec<Mode>)> {
    let chosen =
        |modes: &[Mode], seed: u64| modes.iter().copied().filter(|mode| seed.is_multiple_of(mode.rarity)).collect();
    let mut trials = vec![(generator::generate(Choices::Seeded(seed)), FUEL, chosen(OTHERS, seed))];
    let turn = if env::var_os("ZYM_HOT_LOOPS").is_some() {
        trials.clear();
        Some(seed)
    } else {
        seed.is_multiple_of(HOT_RARITY).then_some(seed / HOT_RARITY)
    };
    if let Some(turn) = turn {
        let is_patient = turn % HOT_RARITY == 1;
        let modes = chosen(if is_patient { FOR_PATIENT_LOOPS } else { FOR_HOT_LOOPS }, turn);
        trials.push((hot_loops::generate(Choices::Seeded(turn), is_patient), FUEL_OF_HOT_LOOPS, modes));
    }
    trials
}

fn compare_seeds() -> ExitCode {
    let (mut programs, mut failures, mut finished, mut lines, mut errors) = (0, 0, 0, 0, 0);
    for (seed, (program, fuel, modes)) in seeds().flat_map(|seed| iter::repeat(seed).zip(trials(seed))) {
        let plain = Mode { fuel, ..USUAL };
        let usual = transcript(&program, &plain);
        assert_eq!(refusal(&usual), None, "seed {seed} is not well formed:\n{program}");
        programs += 1;
        finished += usize::from(usual.lines().last() == Some(FINISHED));
        lines += usual.lines().filter(|line| !line.starts_with(COUNTED)).count();
        errors += usual.lines().filter(|line| line.starts_with("error ")).count();

        let mut modes = modes.into_iter().map(|mode| Mode { fuel, ..mode });
        if let Some(mode) = modes.find(|mode| difference(&program, &usual, mode).is_some()) {
            let check = |program: &str| difference(program, &transcript(program, &plain), &mode);
            let small = shrink(&program, |program| check(program).is_some());
            println!("seed {seed} differs\n{small}{}\n", check(&small).unwrap_or_default());
            failures += 1;
            if failures == MOST_FAILURES {
                break;
            }
        }
    }
    println!("{programs} programs, {failures} differ; {finished} ran to the end; {errors} of {lines} lines are errors");
    // Programs that all fail at once would agree, and prove nothing.
    let is_thorough = programs < 20 || finished * 10 > programs * 9 && errors * 3 < lines;
    if failures == 0 && is_thorough { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

/// A fuzzer's inputs start out short and monotonous.
fn check_plain_bytes() {
    for bytes in [&[][..], &[255; 600], &(0..=255).cycle().step_by(7).take(3000).collect::<Vec<u8>>()] {
        let program = generator::generate(Choices::Bytes(bytes));
        assert_eq!(refusal(&transcript(&program, &USUAL)), None, "not well formed:\n{program}");
    }
}

fn main() -> ExitCode {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let mut filters = arguments.iter().filter(|argument| !argument.starts_with('-')).peekable();
    match arguments.as_slice() {
        [flag, timeslice, fuel] if flag == CHILD_FLAG => {
            run_standard_input(timeslice.parse().unwrap(), fuel.parse().unwrap())
        }
        _ if arguments.iter().any(|argument| argument == "--list") => println!("differential: test"),
        _ if filters.peek().is_none() || filters.any(|filter| "differential".contains(filter.as_str())) => {
            check_plain_bytes();
            return compare_seeds();
        }
        _ => {}
    }
    ExitCode::SUCCESS
}
