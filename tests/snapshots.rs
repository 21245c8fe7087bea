//! A program that is moved to a new VM at any timeslice must print the same, for the same fuel.
//!
//! `ZYM_CASE=word` chooses script cases, `ZYM_SEEDS=N` the number of generated programs, and `ZYM_MOVES=N` how often
//! each is moved. The collector's stress modes apply as everywhere.
#![cfg(feature = "snapshots")]

#[allow(dead_code)]
#[path = "support/cases.rs"]
mod cases;
#[allow(dead_code)]
#[path = "support/generator/mod.rs"]
mod generator;

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::{env, fs};

use zym::{ErrorKind, Source, Step, Value, Vm};

const FUEL: u64 = 60_000;

type Transcript = Arc<Mutex<Vec<String>>>;

fn setting(name: &str, usual: u64) -> u64 {
    env::var(name).map_or(usual, |text| text.parse().unwrap())
}

fn new_vm(transcript: &Transcript, fuel: Option<u64>, timeslice: u64) -> Vm {
    let (mut vm, transcript) = (Vm::new(), transcript.clone());
    let print = move |line: Vec<u8>| transcript.lock().unwrap().push(line.escape_ascii().to_string());
    vm.register_variadic("print", move |context| context.format_arguments().map(&print)).unwrap();
    vm.set_fuel(fuel);
    vm.set_timeslice(Some(timeslice));
    vm
}

/// Runs the sources in turn. `is_moved` is asked at each timeslice, and after each source. Gives how many slices there were.
fn run(sources: &[Source], timeslice: u64, mut is_moved: impl FnMut() -> bool) -> Result<(Vec<String>, u64), String> {
    let (transcript, mut pauses) = (Transcript::default(), 0);
    let mut vm = new_vm(&transcript, Some(FUEL), timeslice);
    let mut pause = |vm: &mut Vm| {
        pauses += 1;
        if is_moved() {
            let bytes = vm.snapshot().map_err(|error| format!("saving: {error}"))?;
            // Every other time, it takes the place of the very state that it was made from.
            if pauses % 2 == 0 {
                *vm = new_vm(&transcript, vm.fuel(), timeslice);
            }
            vm.restore(&bytes).map_err(|error| format!("restoring: {error}"))?;
            if vm.snapshot().ok() != Some(bytes) {
                return Err(format!("saving again gave other bytes, at pause {pauses}"));
            }
        }
        Ok(())
    };
    for source in sources {
        let mut step = vm.compile(source).and_then(|program| vm.start::<Value>(&program));
        while let Ok(Step::Yielded(_)) = step {
            pause(&mut vm)?;
            step = vm.resume(());
        }
        let error = step.err();
        transcript.lock().unwrap().push(format!(
            "{:?} with fuel {:?}",
            error.as_ref().map(ToString::to_string),
            vm.fuel()
        ));
        if error.is_some_and(|error| error.kind() == ErrorKind::Fuel) {
            break;
        }
        pause(&mut vm)?;
    }
    Ok((transcript.lock().unwrap().clone(), pauses))
}

fn difference(sources: &[Source], seed: u64) -> Option<String> {
    let (moves, mut state) = (setting("ZYM_MOVES", 4), seed);
    let mut below = |limit: u64| {
        state = (state + moves).wrapping_mul(6_364_136_223_846_793_005) >> 1;
        (state >> 24) % limit
    };
    let timeslice = 1 + below(11);
    let (expected, pauses) = run(sources, timeslice, || false).unwrap();
    match run(sources, timeslice, || below(pauses.max(1)) < moves) {
        Ok((found, _)) => expected.iter().zip(found).find(|(one, other)| *one != other).map(|it| format!("{it:?}")),
        Err(failure) => Some(failure),
    }
}

#[test]
fn script_cases_go_on_in_another_vm() {
    let cases = cases::chosen_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/scripts"));
    let failures = cases.iter().zip(0..).filter_map(|(case, seed)| {
        // What the collector has done so far is no part of a snapshot.
        let text = String::from_utf8_lossy(&fs::read(case).unwrap()).into_owned();
        let source = Source::file(case).ok().filter(|_| !text.contains("GC."))?;
        Some(format!("{}: {}", case.display(), difference(&[source], seed)?))
    });
    let failures: Vec<_> = failures.collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn generated_programs_go_on_in_another_vm() {
    let failures = (0..setting("ZYM_SEEDS", 30)).filter_map(|seed| {
        let program = generator::generate(generator::Choices::Seeded(seed));
        let sources: Vec<_> = program.split(generator::CHUNK_BREAK).map(Source::text).collect();
        Some(format!("seed {seed}: {}", difference(&sources, seed)?))
    });
    let failures: Vec<_> = failures.collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// Set `ZYM_NEW_GOLDEN` only to add the files of a new version of the formats.
#[test]
fn files_of_earlier_releases_load() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden/saved");
    let (mut today, mut restored) = (Vm::new(), Vm::new());
    today.eval::<()>(&fs::read_to_string(folder.join("world.zym")).unwrap()).unwrap();
    let data: Value = today.global("data").unwrap();
    let packed = today.pack(&data).unwrap();
    if let Ok(version) = env::var("ZYM_NEW_GOLDEN") {
        fs::write(folder.join(format!("world.{version}.zyp")), &packed).unwrap();
        fs::write(folder.join(format!("world.{version}.zys")), today.snapshot().unwrap()).unwrap();
    }

    let unpacked: Value = today.unpack(&fs::read(folder.join("world.v1.zyp")).unwrap()).unwrap();
    assert!(today.pack(&unpacked).unwrap() == packed);
    restored.restore(&fs::read(folder.join("world.v1.zys")).unwrap()).unwrap();
    assert_eq!(restored.call::<String>("main", ()).unwrap(), today.call::<String>("main", ()).unwrap());
}

#[test]
fn rusts_things_are_found_again() {
    struct Meter(f64);
    impl zym::HostType for Meter {
        const NAME: &str = "Meter";

        fn define(members: &mut zym::Members<Self>) {
            members.packing(|meter: &Self| meter.0, |amount: f64| Self(amount));
        }
    }
    let host = |port: u16| {
        let mut vm = Vm::new();
        let function = vm.new_function("port", move || port).unwrap();
        vm.set_global("port", function).unwrap();
        vm.register_type::<Meter>().unwrap();
        vm.register("meter", Meter).unwrap();
        vm
    };
    let (mut from, mut to) = (host(1), host(2));
    let job: Value = from.eval("var m = meter(7), held = [port]\n() => held[0]()").unwrap();
    let task = from.new_task(&job, ()).unwrap();
    from.set_global("task", task).unwrap();

    let bytes = from.snapshot().unwrap();
    to.restore(&bytes).unwrap();
    let task = to.global("task").unwrap();
    assert!(matches!(to.resume_task(&task, ()), Ok(Step::Finished(2u16))));
    assert_eq!(to.global::<Arc<Meter>>("m").unwrap().0, 7.0);
    assert_eq!(to.restore(&bytes[..bytes.len() - 1]).unwrap_err().kind(), ErrorKind::Bytecode);
    assert!(Vm::new().restore(&bytes).unwrap_err().message().contains("Cannot restore"));
}

#[test]
fn depth_takes_no_native_stack() {
    let work = || {
        let mut vm = Vm::new();
        let chain =
            "func wrap(inner) { return () => inner }\nvar chain\nfor (var i = 0; i < 20000; i++) chain = [wrap(chain)]";
        vm.eval::<()>(chain).unwrap();
        let bytes = vm.snapshot().unwrap();
        vm.restore(&bytes).unwrap();
        assert!(vm.snapshot().unwrap() == bytes);
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(work).unwrap().join().unwrap();
}
