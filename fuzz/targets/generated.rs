//! Well-formed programs, which must do the same with no optimisation as with all of it under some stress.

#![no_main]

#[path = "../../tests/support/generator/mod.rs"]
mod generator;

use generator::{CHUNK_BREAK, COUNTED, Choices, generate};
use zym::fuzzing::{self, Mode};
use zym::Program;
use zym_fuzz::{Host, PLAIN, digest, mode};

/// What a program prints, unless it meets a limit.
fn transcript(text: &str, mode: Mode) -> Option<Vec<String>> {
    let mut host = Host::new(mode, 40_000, 16 << 20);
    for chunk in text.split(CHUNK_BREAK) {
        let bytecode = fuzzing::compile(&mut host.vm, chunk.as_bytes(), mode.handlers, |_| None);
        host.run(&Program::from_bytecode(&bytecode.unwrap_or_else(|fault| panic!("{fault} in:\n{chunk}"))).unwrap());
        if host.lacked_fuel || host.lacked_memory {
            return None;
        }
    }
    Some(host.finish().into_iter().filter(|line| !line.starts_with(COUNTED)).collect())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (text, mode) = (generate(Choices::Bytes(input)), mode(digest(input)));
    let Some((optimised, plain)) = transcript(&text, mode).zip(transcript(&text, PLAIN)) else { return };
    let difference = optimised.iter().zip(&plain).find(|(optimised, plain)| optimised != plain);
    assert!(optimised == plain, "{text}\n{mode:?}\n{difference:?}");
});
