//! Any bytes as a snapshot with good checksums. What restores must be safe to save again, resume and call.
//!
//! An input that does not start as a snapshot does is run as a script and saved part of the way through, so that scripts
//! serve as seeds.

#![no_main]

use std::ops::Range;

use zym::fuzzing::{self, Format, Stress};
use zym::{Environment, Program, Step, Value};
use zym_fuzz::{Host, USUAL, digest, mode, tolerate};

const FUEL: u64 = 2000;
const HEADER_SIZE: usize = 17;

/// Uses whatever a global holds in all the ways that could run or read what was restored.
const USE: &str = r#"(it) => {
    pcall(() => str(it)); pcall(it); pcall(it, 1); pcall(() => it.call(1)); pcall(() => Cont.resume(it, 1))
    pcall(() => { var n = 0; for (var key, item in it) { if (++n > 3) break; pcall(item); it[key] = item } })
}"#;

fn snapshot_of(script: &[u8], choice: usize) -> Option<Vec<u8>> {
    let vm = &mut Host::new(USUAL, 10 * FUEL, 1 << 20).vm;
    if choice >> 24 & 3 == 0 {
        let environment = Environment::new(vm).ok()?;
        vm.select_environment(&environment).ok()?;
    }
    let program = Program::from_bytecode(&fuzzing::compile(vm, script, true, |_| None).ok()?).ok()?;
    vm.set_timeslice(Some(1 + (choice >> 12 & 31) as u64));
    let mut step = vm.start::<Value>(&program);
    for _ in 0..choice >> 18 & 15 {
        if let Ok(Step::Yielded(_)) = step {
            step = vm.resume(());
        }
    }
    vm.snapshot().ok()
}

/// Where the bytecode files inside a snapshot are. Each has a checksum of its own.
fn programs_in(file: &[u8]) -> Vec<Range<usize>> {
    let program_at = |start: usize| {
        let length = u64::from_le_bytes(*file.get(start + 5..)?.first_chunk()?);
        let end = usize::try_from(length).ok()?.checked_add(start + HEADER_SIZE)?;
        (end <= file.len()).then_some(start..end)
    };
    (HEADER_SIZE..file.len()).filter(|&start| fuzzing::is_bytecode(&file[start..])).filter_map(program_at).collect()
}

fn seal(file: &mut [u8]) {
    programs_in(file).into_iter().for_each(|program| fuzzing::seal(&mut file[program]));
    Format::Snapshot.seal(file);
}

fn file_of(input: &[u8], choice: usize) -> Vec<u8> {
    let saved = (Format::of(input) != Some(Format::Snapshot)).then(|| snapshot_of(input, choice)).flatten();
    let mut file = saved.unwrap_or_else(|| input.to_vec());
    seal(&mut file);
    file
}

// Programs have a target of their own, and most other bytes are small numbers: tags, counts, positions and indexes.
libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let mut random = fastrand::Rng::with_seed(seed.into());
    let file = file_of(&data[..size], random.usize(..));
    let mut size = file.len().min(max_size);
    data[..size].copy_from_slice(&file[..size]);
    let programs = programs_in(&file);
    let state: Vec<_> = (HEADER_SIZE..size).filter(|at| !programs.iter().any(|it| it.contains(at))).collect();
    match random.choice(&state).filter(|_| random.u8(..4) > 0) {
        Some(&at) => {
            let other = data[state[random.usize(..state.len())]];
            let choices = [data[at].wrapping_add(1), data[at].wrapping_sub(1), random.u8(..48), 0, other];
            data[at] = choices[random.usize(..choices.len())];
        }
        None => size = libfuzzer_sys::fuzzer_mutate(data, size, max_size),
    }
    seal(&mut data[..size]);
    size
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let settings = digest(input);
    // A collection at every chance is slow, and finds no more here than the other modes.
    let mode = Some(mode(settings)).filter(|mode| mode.stress != Stress::Cycles).unwrap_or(USUAL);
    let mut host = Host::new(mode, FUEL, [128 << 10, 1 << 20][settings >> 8 & 1]);
    let vm = &mut host.vm;
    let Some(()) = tolerate(vm.restore(&file_of(input, settings))) else { return };
    tolerate(vm.snapshot());
    vm.collect_garbage();
    for _ in 0..4 {
        tolerate(vm.resume::<Value>(()));
    }
    tolerate(vm.snapshot());
    vm.set_fuel(Some(FUEL));
    if let Some(using) = tolerate(vm.eval::<Value>(USE)) {
        let library = zym::Vm::new().global_names();
        for name in vm.global_names().iter().filter(|name| !library.contains(name)).take(12) {
            vm.set_fuel(Some(FUEL / 4));
            tolerate(vm.global::<Value>(name).and_then(|value| vm.call_value::<Value>(&using, (value,))));
        }
    }
    host.finish();
});
