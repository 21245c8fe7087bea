//! Any bytes as a bytecode file with a good header. What the verifier accepts must be safe to list, run and analyse.

#![no_main]

use zym::{Program, fuzzing};
use zym_fuzz::{Host, digest, mode};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut file = input.to_vec();
    if file.len() >= fuzzing::BYTECODE_HEADER_SIZE {
        fuzzing::seal(&mut file);
    }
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
