//! What the command makes of a program instead of running it.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use zym::{Source, Stdout};

use crate::executable::{self, Appended};
use crate::options::{Destination, Input, has_extension};
use crate::runner::{Runner, written};
use crate::saving::{self, Mode};
use crate::{Exit, Outcome, bounds};

#[cold]
pub fn make(runner: &mut Runner, source: Source) -> Outcome {
    let (options, products) = (runner.options, &runner.options.products);
    runner.texts.keep(source.clone());
    let needs_program = products.output.is_some() || products.dump.is_some() || products.check || products.bounds;
    let program = needs_program.then(|| runner.compile(source.clone())).transpose()?;
    // Listings of text are also made of programs that do not compile, whose modules are then unknown.
    let compiled = program.clone().or_else(|| runner.vm.compile(&source).ok());
    let mut inputs = compiled.map_or_else(Vec::new, |program| program.files().to_vec());
    if let Some(Input::File(path)) = &options.input {
        inputs.push(path.clone());
    }

    if let Some(destination) = &products.preprocess {
        list(&source.preprocess().map_err(|error| runner.fail(&error))?, destination, &inputs)?;
    }
    if let Some(destination) = &products.combined {
        list(&runner.vm.combine(&source).map_err(|error| runner.fail(&error))?, destination, &inputs)?;
    }
    let Some(program) = program else { return Ok(()) };
    let program = runner.stripped_if_asked(program)?;
    if let Some(destination) = &products.dump {
        list(&program.disassemble(), destination, &inputs)?;
    }
    if products.bounds {
        runner.vm.set_longest_string(products.longest_string);
        runner.vm.set_longest_container(products.longest_container);
        let table = bounds::table(&mut runner.vm, &program).map_err(|error| runner.fail(&error))?;
        list(&table, &Destination::Stdout, &inputs)?;
    }
    let Some(path) = &products.output else { return Ok(()) };
    let bytecode = if options.strip { program.to_stripped_bytecode() } else { program.to_bytecode() };
    if has_extension(path, "zbc") {
        // Bytecode may replace itself, as when it is stripped.
        let sources = if source.to_text().is_some() { &inputs[..] } else { &[] };
        save(path, Mode::Data, sources, |file| file.write_all(&bytecode))
    } else {
        let appended = Appended { bytecode, sandbox: options.sandbox };
        save(path, Mode::Executable, &inputs, |file| executable::write(file, &appended))
    }
}

fn list(text: &str, destination: &Destination, inputs: &[PathBuf]) -> Outcome {
    match destination {
        Destination::Stdout => written(Stdout.write_all(text.as_bytes())),
        Destination::File(path) => save(path, Mode::Data, inputs, |file| file.write_all(text.as_bytes())),
    }
}

pub fn save(path: &Path, mode: Mode, inputs: &[PathBuf], write: impl FnOnce(&mut File) -> io::Result<()>) -> Outcome {
    let refusal = |reason: &dyn std::fmt::Display| format!("Cannot write \"{}\": {reason}", path.display());
    if inputs.iter().any(|input| saving::is_same_file(path, input)) {
        return Err(Exit::misuse(&refusal(&"it is a file of the program itself")));
    }
    saving::save(path, mode, write).map_err(|error| Exit::failure(&refusal(&error)))
}
