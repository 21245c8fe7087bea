//! A VM set up as the command line asks, and the texts that it has compiled.

use std::env;
use std::io::{self, Read, Write};
use std::path::Path;

use zym::{Error, ErrorKind, Modules, Permission, Program, Source, Stdout, Value, Vm};

use crate::options::{Input, Options};
use crate::stop::{self, Reason, Timer};
use crate::texts::Texts;
use crate::{Exit, Outcome, diagnostics, natives, signals};

/// More than any source may have, since standard input may never end.
const LONGEST_INPUT: u64 = (1 << 29) + 1;

pub struct Runner<'a> {
    pub vm: Vm,
    pub texts: Texts,
    pub options: &'a Options,
}

impl<'a> Runner<'a> {
    pub fn new(options: &'a Options) -> Outcome<Self> {
        let mut runner = Self { vm: Vm::new(), texts: Texts::default(), options };
        let vm = &mut runner.vm;
        options.search_path.iter().for_each(|folder| vm.add_search_path(folder));
        if let Some(folders) = env::var_os("ZYM_PATH") {
            let folders = env::split_paths(&folders).filter(|folder| folder != Path::new(""));
            folders.for_each(|folder| vm.add_search_path(folder));
        }
        vm.set_jit(!options.sandbox && env::var_os("ZYM_JIT").is_none_or(|setting| setting != "off"));
        let permissions: &[_] = match options.sandbox {
            true => &[Permission::Time, Permission::Console],
            false => &[Permission::Extensions, Permission::Ffi, Permission::System],
        };
        for &permission in permissions {
            // SAFETY: whoever runs a script without `--sandbox` trusts it as any other program.
            #[allow(unsafe_code)]
            unsafe {
                vm.allow(permission);
            }
        }
        natives::define(&mut runner.vm, options).map_err(|error| runner.fail(&error))?;
        let vm = &mut runner.vm;
        vm.set_memory_limit(options.limits.memory);
        stop::attach(vm.stop_handle());
        Ok(runner)
    }

    pub fn with_modules(&self, source: Source) -> Source {
        source.with_modules(if self.options.sandbox { Modules::Confined } else { Modules::Anywhere })
    }

    pub fn read(&self, input: &Input) -> Outcome<Source> {
        let source = match input {
            Input::File(path) => Source::file(path).map_err(|error| self.fail(&error))?,
            Input::Code(code) => Source::new("<code>", code.as_encoded_bytes()),
            Input::Stdin => {
                let mut content = Vec::new();
                let read = io::stdin().take(LONGEST_INPUT).read_to_end(&mut content);
                read.map_err(|error| Exit::failure(&format!("Cannot read standard input: {error}")))?;
                Source::new("<stdin>", content)
            }
        };
        Ok(self.with_modules(source))
    }

    pub fn compile(&mut self, source: Source) -> Outcome<Program> {
        let compiled = self.vm.compile(&source);
        self.texts.keep(source);
        let program = compiled.map_err(|error| self.fail(&error))?;
        self.texts.note(&program);
        Ok(program)
    }

    pub fn stripped_if_asked(&self, program: Program) -> Outcome<Program> {
        if !self.options.strip {
            return Ok(program);
        }
        Program::from_bytecode(&program.to_stripped_bytecode()).map_err(|error| self.fail(&error))
    }

    /// Runs the top level, and then `main` if the program leaves that to the command.
    pub fn run(&mut self, program: &Program) -> zym::Result<()> {
        self.vm.run::<()>(program)?;
        if !program.expects_call_of_main() {
            return Ok(());
        }
        let argv = self.argv()?;
        self.vm.call("main", (argv,))
    }

    /// The argument of `main`: the path of the running command, and the script's arguments.
    pub fn argv(&mut self) -> zym::Result<Value> {
        let word = env::args_os().next().unwrap_or_default();
        let is_path = Path::new(&word).components().count() > 1;
        let path = if is_path { word } else { env::current_exe().map_or(word, Into::into) };
        let words = [&path].into_iter().chain(&self.options.arguments);
        self.vm.convert(words.map(|word| word.as_os_str()).collect::<Vec<_>>())
    }

    /// Does `work` under the limits, where signals stop it.
    pub fn supervise(&mut self, work: impl FnOnce(&mut Self) -> Outcome) -> Outcome {
        signals::catch();
        self.vm.set_fuel(self.options.limits.fuel);
        let timer = Timer::start(self.options.limits.timeout);
        let timer = timer.map_err(|error| Exit::failure(&format!("Cannot start the timer: {error}")))?;
        let result = work(self);
        drop(timer);
        result?;
        if stop::reason() == Some(Reason::Interrupt) { Err(Exit::Interrupted) } else { Ok(()) }
    }

    /// Reports an error.
    #[cold]
    pub fn fail(&self, error: &Error) -> Exit {
        if let Some(code) = error.exit_code() {
            return Exit::Chosen(code);
        }
        // A report on the second screen would vanish with it.
        Stdout.restore_terminal();
        let (message, exit) = match stop::reason().filter(|_| error.kind() == ErrorKind::Stopped) {
            Some(Reason::ClosedPipe | Reason::Signal) => return Exit::Success,
            Some(Reason::Interrupt) => (Some("Interrupted".into()), Exit::Interrupted),
            Some(Reason::Timeout) => (self.options.limits.timeout.map(stop::timeout_message), Exit::Failure),
            // `Console` stops the script itself when the reader of its output has gone.
            None if error.kind() == ErrorKind::Stopped => return Exit::Success,
            None => (None, Exit::Failure),
        };
        diagnostics::report(&self.vm, &self.texts, error, message.as_deref());
        exit
    }
}

/// What a write to standard output means for the command. A reader that has gone ends it quietly.
pub fn written(result: io::Result<()>) -> Outcome {
    result.map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Exit::Success,
        _ => Exit::failure(&format!("Cannot write to standard output: {error}")),
    })
}

pub fn flush() -> Outcome {
    written(Stdout.flush())
}
