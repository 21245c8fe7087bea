//! Saving the state that a top level has built, and starting from that.

use std::io::Write;
use std::path::Path;

use zym::{Function, Program};

use crate::options::Input;
use crate::runner::Runner;
use crate::saving::Mode;
use crate::{Exit, Outcome, natives, products};

#[cold]
pub fn make(runner: &mut Runner, program: &Program, path: &Path) -> Outcome {
    let saved = runner.vm.run::<()>(program).and_then(|()| runner.vm.snapshot());
    let bytes = saved.map_err(|error| runner.fail(&error))?;
    let mut inputs = program.files().to_vec();
    if let Some(Input::File(entry)) = &runner.options.input {
        inputs.push(entry.clone());
    }
    products::save(path, Mode::Data, &inputs, |file| file.write_all(&bytes))
}

#[cold]
pub fn run(runner: &mut Runner, bytes: &[u8]) -> Outcome {
    let options = runner.options;
    if !options.products.is_empty() || options.snapshot.is_some() || options.is_measured() || options.watch {
        return Err(Exit::misuse("This is a snapshot, which can only be run"));
    }
    runner.vm.restore(bytes).and_then(|()| call_main(runner)).map_err(|error| runner.fail(&error))
}

fn call_main(runner: &mut Runner) -> zym::Result<()> {
    // The script may have made a constant of that name, which then stays.
    _ = natives::define_arguments(&mut runner.vm, runner.options);
    let Ok(main) = runner.vm.global::<Function>("main") else { return Ok(()) };
    if !main.accepts(&runner.vm, 1)? {
        return main.call(&mut runner.vm, ());
    }
    let argv = runner.argv()?;
    main.call(&mut runner.vm, (argv,))
}
