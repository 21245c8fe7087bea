//! Any bytes as a source file. What compiles must verify, and do the same with and without the handlers.
//!
//! Form feeds divide the input into the entry file and its modules.

#![no_main]

use zym::{Program, fuzzing};
use zym_fuzz::{Host, PLAIN, digest, mode};

const FUEL: u64 = 3000;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let files: Vec<_> = input.split(|&byte| byte == b'\x0c').collect();
    // If every path could exist, a module that imports from a subfolder would lead on for ever.
    let read = |path: &str| {
        let file = files.get(digest(path.as_bytes()) % (files.len() + 1));
        file.filter(|_| path.len() < 40 && path.matches('/').count() < 3).map(|file| file.to_vec())
    };
    let settings = digest(input);
    let memory = [20 << 10, 64 << 10, 1 << 20, 1 << 20][settings >> 8 & 3];
    let mut host = Host::new(mode(settings), FUEL, 16 << 20);
    let Ok(bytecode) = fuzzing::compile(&mut host.vm, files[0], settings >> 12 & 3 != 0, read) else { return };
    let program = Program::from_bytecode(&bytecode).expect("the compiler's output loads");
    assert_eq!(program.to_bytecode(), bytecode);

    host.vm.set_memory_limit(Some(memory));
    let mut plain = Host::new(PLAIN, FUEL, memory);
    let [first, second] = [&mut host, &mut plain].map(|host| {
        host.vm.set_timeslice(Some(11).filter(|_| settings >> 16 & 3 == 0));
        host.run(&program);
        (host.vm.fuel(), host.finish())
    });
    fuzzing::analyse_functions(&mut host.vm);
    let sees_the_heap = bytecode.windows(2).any(|name| name == b"GC");
    if !(sees_the_heap || host.lacked_memory || plain.lacked_memory) {
        assert_eq!(first, second);
    }
});
