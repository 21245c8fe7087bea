//! Bytecode that was changed on purpose, and given a new checksum, is refused or is safe to run and to analyse.

use super::engine::{LAST_ERROR, new_vm, run};
use super::golden::FILES;
use super::random::Random;
use crate::bytecode::{HEADER_SIZE, Program, forge, read, seal};
use crate::cost::bounds_of;
use crate::support::budget::Budget;
use crate::vm::{ErrorKind, Status, Vm};

/// Changes a few bytes, mostly to the small numbers that registers, indexes and opcodes are.
fn forge_bytes(file: &[u8], random: &mut Random) -> Option<Program> {
    let mut file = file.to_vec();
    for _ in 0..=random.below(3) {
        let (at, limit) = (HEADER_SIZE + random.below(file.len() - HEADER_SIZE), *random.pick(&[4, 12, 40, 256]));
        file[at] = random.below(limit) as u8;
    }
    seal(&mut file);
    read(&file, &Budget::default()).ok()
}

/// Changes instructions and operands, which leaves them well formed but gives them values that they do not expect.
fn forge_code(file: &[u8], random: &mut Random) -> Option<Program> {
    let budget = Budget::default();
    read(&forge(read(file, &budget).unwrap(), &mut |limit| random.below(limit)), &budget).ok()
}

#[test]
fn forged_bytecode_never_crashes() {
    run_forgeries(6000, |_, _| {});
}

#[cfg(jit)]
#[test]
fn forged_bytecode_never_crashes_as_native_code() {
    use crate::vm::tier::Pace;
    run_forgeries(1500, |vm, seed| {
        vm.set_compiler(Some((crate::jit::compile, if seed % 4 < 2 { Pace::Eager } else { Pace::Fickle })));
    });
}

#[cfg(jit)]
#[test]
fn a_reference_from_a_native_is_not_taken_for_code() {
    use crate::bytecode::{Instruction, UnaryOp, verify};
    for call in ["freeze(c)", "[freeze, freeze][i & 1](c)"] {
        let source = format!("for (var i = 0; i < 500; i++) {{ var c = i; var f = () => c++; {call}; }}");
        let mut program = super::engine::compile(&source);
        for instruction in program.functions.iter_mut().flat_map(|function| &mut function.code) {
            if let Instruction::Unary { op: UnaryOp::Load, dst, src } = *instruction {
                *instruction = Instruction::Move { dst, src };
            }
        }
        verify(&program).unwrap();
        let mut vm = new_vm(200);
        let is_on = vm.set_compiler(Some((crate::jit::compile, crate::vm::tier::Pace::Eager)));
        // Setting a limit must not put off compiling.
        vm.set_fuel(20_000);
        assert_eq!(run(&mut vm, program), Status::Returned, "{:?}", LAST_ERROR.take());
        assert_eq!(vm.routine_count() > 0, is_on);
    }
}

/// `ZYM_SEEDS` overrides how many forgeries are tried.
fn run_forgeries(seeds: u64, prepare: fn(&mut Vm, u64)) {
    let seeds = std::env::var("ZYM_SEEDS").map_or(seeds, |seeds| seeds.parse().unwrap());
    let mut accepted = 0;
    for seed in 0..seeds {
        let mut random = Random::new(seed);
        let forge = if seed % 2 == 0 { forge_bytes } else { forge_code };
        let Some(program) = forge(random.pick(&FILES).0, &mut random) else { continue };
        accepted += 1;
        let mut vm = new_vm(200);
        prepare(&mut vm, seed);
        vm.set_fuel(20_000);
        vm.heap.set_limit(1 << 20);
        vm.heap.set_threshold(0);
        if run(&mut vm, program) == Status::Returned {
            let result = vm.result();
            _ = vm.display_string(result);
        }
        let error = LAST_ERROR.take();
        assert!(error.as_ref().is_none_or(|error| error.kind != ErrorKind::Internal), "seed {seed}: {error:?}");
        vm.collect_garbage();
        let functions: Vec<_> = vm.known_globals().flat_map(|global| global.overloads()).collect();
        for function in functions {
            bounds_of(&mut vm, function).unwrap();
        }
    }
    assert!(accepted > seeds / 4, "only {accepted} forgeries were accepted");
}
