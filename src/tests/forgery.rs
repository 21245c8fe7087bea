//! Bytecode that was changed on purpose, and given a new checksum, is refused or is safe to run and to analyse.

use super::engine::{LAST_ERROR, new_vm, run};
use super::golden::FILES;
use super::random::Random;
use crate::bytecode::{HEADER_SIZE, Program, forge, read, seal};
use crate::cost::bounds_of;
use crate::support::budget::Budget;
use crate::vm::{ErrorKind, Status};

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

/// `ZYM_SEEDS` sets how many forgeries are tried.
#[test]
fn forged_bytecode_never_crashes() {
    let seeds = std::env::var("ZYM_SEEDS").map_or(6000, |seeds| seeds.parse().unwrap());
    let mut accepted = 0;
    for seed in 0..seeds {
        let mut random = Random::new(seed);
        let forge = if seed % 2 == 0 { forge_bytes } else { forge_code };
        let Some(program) = forge(random.pick(&FILES).0, &mut random) else { continue };
        accepted += 1;
        let mut vm = new_vm(200);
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
