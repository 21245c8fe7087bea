//! Any bytes as a bytecode file with a good header. What the verifier accepts must be safe to list, run and analyse.
//!
//! An input that does not start as bytecode does is compiled first, so that scripts serve as seeds.

#![no_main]

use zym::{Program, Vm, fuzzing};
use zym_fuzz::{Host, digest, mode};

fn file_of(input: &[u8]) -> Vec<u8> {
    let compile = || fuzzing::compile(&mut Vm::new(), input, true, |_| None).ok();
    let mut file = (!fuzzing::is_bytecode(input)).then(compile).flatten().unwrap_or_else(|| input.to_vec());
    fuzzing::seal(&mut file);
    file
}

// Most changes of bytes stop at the reader or the verifier. Changes of structure reach the VM.
libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, max_size: usize, seed: u32| {
    let (file, mut random) = (file_of(&data[..size]), fastrand::Rng::with_seed(seed.into()));
    let forged = (random.u8(..4) > 0).then(|| fuzzing::forge(&file, |limit| random.usize(..limit))).flatten();
    let chosen = forged.as_ref().unwrap_or(&file);
    let size = chosen.len().min(max_size);
    data[..size].copy_from_slice(&chosen[..size]);
    let size = if forged.is_some() { size } else { libfuzzer_sys::fuzzer_mutate(data, size, max_size) };
    fuzzing::seal(&mut data[..size]);
    size
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let file = file_of(input);
    let Ok(program) = Program::from_bytecode(&file) else { return };
    let settings = digest(input);
    if settings >> 20 & 7 == 0 {
        program.disassemble();
        Program::from_bytecode(&program.to_stripped_bytecode()).expect("what was read can be written");
    }
    let mut host = Host::new(mode(settings), 2000, [64 << 10, 1 << 20][settings >> 8 & 1]);
    host.vm.set_timeslice(Some(11).filter(|_| settings >> 16 & 3 == 0));
    host.run(&program);
    host.finish();
    fuzzing::analyse_functions(&mut host.vm);
});
