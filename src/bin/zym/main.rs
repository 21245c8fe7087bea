//! The `zym` command: runs, compiles and inspects scripts, as a client of the library's public API.
//!
//! Start-up time and memory matter, so `zym FILE` starts no thread and builds no argument parser or line editor.

#![deny(unsafe_code)]

mod adapter;
mod bounds;
mod checking;
mod completion;
mod diagnostics;
mod executable;
mod formatting;
mod measuring;
mod natives;
mod options;
mod products;
mod repl;
mod runner;
mod saving;
mod signals;
mod snapshots;
#[path = "../../support/spelling.rs"]
mod spelling;
mod stop;
mod texts;
#[path = "../../tools/mod.rs"]
mod tools;
mod watch;

use std::env;
use std::io::{self, IsTerminal};
use std::process::ExitCode;

use zym::Program;

use executable::Appended;
use options::{Input, Options, Tool};
use runner::Runner;

/// The exit status.
#[derive(Clone, Copy, PartialEq, Debug)]
enum Exit {
    Success,
    Failure,
    Misuse,
    Interrupted,
    /// By `Process.exit`.
    Chosen(u8),
}

/// An `Err` ends the command early. What there was to say has been said.
type Outcome<T = ()> = Result<T, Exit>;

impl Exit {
    fn code(self) -> u8 {
        match self {
            Self::Success => 0,
            Self::Failure => 1,
            Self::Misuse => 2,
            Self::Interrupted => 130,
            Self::Chosen(code) => code,
        }
    }

    fn failure(message: &str) -> Self {
        diagnostics::complain(message);
        Self::Failure
    }

    fn misuse(message: &str) -> Self {
        diagnostics::complain(message);
        Self::Misuse
    }
}

fn main() -> ExitCode {
    let outcome = executable::appended().map_or_else(obey_command_line, run_appended);
    // The VM is gone by now, so this includes what its finalizers wrote.
    let flushed = runner::flush();
    signals::end_if_signalled();
    ExitCode::from(
        if outcome == Err(Exit::Chosen(0)) { flushed } else { outcome.and(flushed) }.err().map_or(0, Exit::code),
    )
}

fn obey_command_line() -> Outcome {
    let options = Options::parse(env::args_os().skip(1).collect()).map_err(|refusal| {
        let printed = refusal.print();
        if refusal.use_stderr() { Exit::Misuse } else { runner::written(printed).err().unwrap_or(Exit::Success) }
    })?;
    match &options.tool {
        Some(Tool::Format { paths, only_lists }) => return formatting::run(paths, *only_lists),
        Some(Tool::Check { paths, is_strict }) => return checking::run(&options, paths, *is_strict),
        Some(Tool::LanguageServer) => return serve_an_editor(&options),
        Some(Tool::DebugAdapter) => {
            return adapter::serve()
                .map_err(|error| Exit::failure(&format!("Cannot start the debug adapter: {error}")));
        }
        None => {}
    }
    let mut runner = Runner::new(&options)?;
    if options.input.is_none() && io::stdin().is_terminal() {
        return repl::converse(runner);
    }
    let source = runner.read(options.input.as_ref().unwrap_or(&Input::Stdin))?;
    runner.supervise(|runner| {
        if let Some(bytes) = source.as_snapshot() {
            return snapshots::run(runner, bytes);
        }
        if !options.products.is_empty() {
            return products::make(runner, source);
        }
        let announcement = options.is_measured().then(|| measuring::prepare(runner)).transpose()?;
        let program = runner.compile(source).and_then(|program| runner.stripped_if_asked(program))?;
        let run = |runner: &mut Runner| {
            if let Some(path) = &options.snapshot {
                return snapshots::make(runner, &program, path);
            }
            let result = match &options.input {
                Some(Input::File(entry)) if options.watch => watch::run(runner, entry, &program),
                _ => runner.run(&program),
            };
            result.map_err(|error| runner.fail(&error))
        };
        match announcement {
            Some(announcement) => measuring::around(runner, announcement, run),
            None => run(runner),
        }
    })
}

#[cold]
fn serve_an_editor(options: &Options) -> Outcome {
    let mut runner = Runner::new(options)?;
    let workspace = checking::workspace(&mut runner)?;
    let served = tools::server::serve(&mut runner.vm, workspace);
    let is_orderly = served.map_err(|error| Exit::failure(&format!("Cannot start the language server: {error}")))?;
    if is_orderly { Ok(()) } else { Err(Exit::Failure) }
}

fn run_appended(appended: io::Result<Appended>) -> Outcome {
    let Appended { bytecode, sandbox } =
        appended.map_err(|error| Exit::failure(&format!("Cannot read the program in this executable: {error}")))?;
    let options = Options { arguments: env::args_os().skip(1).collect(), sandbox, ..Options::default() };
    let mut runner = Runner::new(&options)?;
    let program = Program::from_bytecode(&bytecode).map_err(|error| runner.fail(&error))?;
    drop(bytecode);
    runner.supervise(|runner| runner.run(&program).map_err(|error| runner.fail(&error)))
}
