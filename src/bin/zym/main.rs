//! The `zym` command.

use std::env;
use std::io::{self, Write};
use std::process::ExitCode;
use std::thread;
use std::time::{Duration, Instant};

use zym::{Error, Source, Vm};

fn run(path: &str) -> zym::Result<()> {
    let (mut vm, start) = (Vm::new(), Instant::now());
    vm.register_variadic("print", |context| -> Result<(), Box<dyn std::error::Error>> {
        let mut line = context.format_arguments()?;
        line.push(b'\n');
        Ok(io::stdout().write_all(&line)?)
    })?;
    vm.register("clock", move || start.elapsed().as_secs_f64())?;
    vm.register("sleep", |milliseconds: f64| {
        let time = Duration::try_from_secs_f64(milliseconds / 1000.0);
        time.map(thread::sleep).map_err(|_| Error::new("sleep() requires a time that is not negative"))
    })?;
    let program = vm.compile(&Source::file(path)?)?;
    vm.run(&program)
}

fn main() -> ExitCode {
    let Some(path) = env::args().nth(1) else {
        eprintln!("usage: zym FILE");
        return ExitCode::from(2);
    };
    run(&path).map_err(|error| eprintln!("{error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
