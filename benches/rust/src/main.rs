//! Prints the nanoseconds that one crossing between Rust and a script takes, for the engine named in the argument.
//! A figure is the least of many short tries, and includes its round of the script's loop.

mod lua_host;
mod zym_host;

use std::process::ExitCode;
use std::time::Instant;

const TRIES: usize = 40;
const ROUNDS: u32 = 100_000;

/// `work` does this many rounds, and returns their count as the script has added it up.
fn measure(figure: &str, mut work: impl FnMut(u32) -> f64) {
    let mut least = f64::INFINITY;
    for _ in 0..TRIES {
        let start = Instant::now();
        let total = work(ROUNDS);
        least = least.min(start.elapsed().as_secs_f64() * 1e9 / f64::from(ROUNDS));
        assert_eq!(total, f64::from(ROUNDS), "{figure}");
    }
    println!("{figure}, ns\t{least}");
}

/// Each script function, and the figure that it gives.
const LOOPS: [(&str, &str); 4] =
    [("native", "native call"), ("method", "method"), ("read", "field read"), ("write", "field write")];

fn main() -> ExitCode {
    let outcome = match std::env::args().nth(1).as_deref() {
        Some("zym") => zym_host::run().map_err(|error| error.to_string()),
        Some("mlua") => lua_host::run().map_err(|error| error.to_string()),
        _ => Err("usage: rust-hosts zym|mlua".into()),
    };
    outcome.inspect_err(|message| eprintln!("{message}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
