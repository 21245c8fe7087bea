//! Well-formed programs, which must do the same in three ways: with no optimisation; with all of it, from the loop
//! dispatcher and under some stress; and in the release library, with threaded dispatch.

#![no_main]

#[expect(dead_code, reason = "only the tests choose by a seed")]
#[path = "../../tests/support/generator/mod.rs"]
mod generator;

use generator::{CHUNK_BREAK, COUNTED, Choices, generate};
use zym::Program;
use zym::fuzzing::{self, Mode};
use zym_fuzz::{Host, PLAIN, digest, mode, shipped};

const FUEL: u64 = 40_000;
const MEMORY: usize = 16 << 20;

/// A program's chunks as bytecode, and what they print. `None` if it meets a limit.
fn run(text: &str, mode: Mode) -> Option<(Vec<Vec<u8>>, Vec<String>)> {
    let (mut host, mut files) = (Host::new(mode, FUEL, MEMORY), Vec::new());
    for chunk in text.split(CHUNK_BREAK) {
        let file = fuzzing::compile(&mut host.vm, chunk.as_bytes(), mode.handlers, |_| None);
        let file = file.unwrap_or_else(|fault| panic!("{fault} in:\n{chunk}"));
        host.run(&Program::from_bytecode(&file).unwrap());
        if host.lacked_fuel || host.lacked_memory {
            return None;
        }
        files.push(file);
    }
    Some((files, host.finish()))
}

fn compare(text: &str, how: &str, transcripts: [&[String]; 2]) {
    // Other code, or another `print`, uses other amounts of fuel.
    let [one, other] = transcripts.map(|lines| lines.iter().filter(|line| !line.starts_with(COUNTED)));
    let difference = one.clone().zip(other.clone()).find(|(one, other)| one != other);
    assert!(one.eq(other), "{text}\n{how}: {difference:?}");
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let (text, mode) = (generate(Choices::Bytes(input)), mode(digest(input)));
    let Some((files, optimised)) = run(&text, mode) else { return };
    compare(&text, "in the release library", [&optimised, &shipped::transcript(&files, 2 * FUEL, 2 * MEMORY)]);
    let Some((_, plain)) = run(&text, PLAIN) else { return };
    compare(&text, &format!("{mode:?}, and without optimisation"), [&optimised, &plain]);
});
