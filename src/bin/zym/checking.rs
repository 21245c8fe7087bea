//! `--check`.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::{env, fs};

use zym::{Error, ErrorKind, Source, front_end};

use crate::formatting::unreadable;
use crate::options::{Input, Options};
use crate::runner::Runner;
use crate::tools::analysis::{File, View, Workspace, real_path};
use crate::tools::folders::scripts_in;
use crate::tools::warnings::warnings;
use crate::{Exit, Outcome, diagnostics};

/// A workspace whose library is all that the command defines.
pub fn workspace(runner: &mut Runner) -> Outcome<Workspace> {
    let options = runner.options;
    for path in &options.declarations {
        fs::File::open(path)
            .and_then(|mut file| std::io::Read::read(&mut file, &mut [0]))
            .map_err(|error| unreadable(path, &error))?;
    }
    let from_environment =
        env::var_os("ZYM_PATH").map(|folders| Vec::from_iter(env::split_paths(&folders))).unwrap_or_default();
    let search = options.search_path.iter().chain(&from_environment).filter(|folder| !folder.as_os_str().is_empty());
    Ok(Workspace::new(&mut runner.vm, search.map(|folder| real_path(folder)).collect(), options.declarations.clone()))
}

/// A file that the user has named, once the compiler has seen it.
struct Script {
    source: Source,
    file: Rc<File>,
    error: Option<Error>,
}

struct Check<'a> {
    options: &'a Options,
    workspace: Workspace,
    /// For each module, a script that imports it and whose globals it therefore sees.
    importers: HashMap<PathBuf, Rc<File>>,
    /// So that a fault which several scripts lead to is reported once.
    reported: HashSet<String>,
    has_errors: bool,
    has_warnings: bool,
}

#[cold]
pub fn run(options: &Options, paths: &[PathBuf], is_strict: bool) -> Outcome {
    let workspace = workspace(&mut Runner::new(options)?)?;
    let mut check = Check {
        options,
        workspace,
        importers: HashMap::new(),
        reported: HashSet::new(),
        has_errors: false,
        has_warnings: false,
    };
    let scripts = check.compile_all(paths)?;
    let programs = check.follow_imports(&scripts);
    let given: HashMap<_, _> =
        scripts.iter().filter_map(|script| Some((&script.file.path, script.source.name()?))).collect();
    let mut seen = HashSet::new();
    for (script, program) in scripts.iter().zip(&programs) {
        if check.report_errors(script)? {
            continue;
        }
        for file in program.iter().filter(|file| seen.insert(&file.path)) {
            check.warn(file, &given.get(&file.path).map_or_else(|| shown(&file.path), |&name| name.to_owned()));
        }
    }
    if check.has_errors || is_strict && check.has_warnings { Err(Exit::Failure) } else { Ok(()) }
}

/// A real path, from the current folder if it lies below that.
fn shown(path: &Path) -> String {
    path.strip_prefix(real_path(Path::new("."))).unwrap_or(path).to_string_lossy().into_owned()
}

impl Check<'_> {
    fn compile_all(&mut self, paths: &[PathBuf]) -> Outcome<Vec<Script>> {
        if let Some(input @ (Input::Code(_) | Input::Stdin)) = self.options.input.as_ref().filter(|_| paths.len() <= 1)
        {
            return Ok(Vec::from_iter(self.compile(input)?));
        }
        let mut scripts = Vec::new();
        for path in paths {
            let found = scripts_in(path).map_err(|error| unreadable(path, &error));
            self.has_errors |= found.is_err();
            for path in found.into_iter().flatten() {
                match self.compile(&Input::File(path)) {
                    Ok(script) => scripts.extend(script),
                    Err(Exit::Failure) => self.has_errors = true,
                    Err(exit) => return Err(exit),
                }
            }
        }
        Ok(scripts)
    }

    /// Compiles under the limits of the command line, before the analysis takes any memory. Bytecode gives no script.
    fn compile(&mut self, input: &Input) -> Outcome<Option<Script>> {
        let mut runner = Runner::new(self.options)?;
        let source = runner.read(input)?;
        let path =
            real_path(if let Input::File(path) = input { path } else { Path::new(source.name().unwrap_or_default()) });
        if !self.options.sandbox {
            let folders = self.workspace.own_search_folders(&path);
            folders.iter().for_each(|folder| {
                runner.vm.add_search_path(folder.strip_prefix(real_path(Path::new("."))).unwrap_or(folder))
            });
        }
        let mut error = None;
        runner.supervise(|runner| {
            match runner.vm.compile(&source) {
                Err(fault) if matches!(fault.kind(), ErrorKind::Syntax | ErrorKind::Compile) => error = Some(fault),
                other => drop(other.map_err(|fault| runner.fail(&fault))?),
            }
            Ok(())
        })?;
        match (source.to_text(), error) {
            (Some(text), error) => {
                Ok(Some(Script { file: self.workspace.open(&path, text.into_bytes()), source, error }))
            }
            (None, Some(error)) => Err(runner.fail(&error)),
            (None, None) => Ok(None),
        }
    }

    /// Gives each script with its modules.
    fn follow_imports(&mut self, scripts: &[Script]) -> Vec<Vec<Rc<File>>> {
        let mut programs = Vec::new();
        for Script { file, .. } in scripts {
            let (project, fault) = self.workspace.project(&file.path);
            if let Some(fault) = fault.filter(|fault| self.reported.insert(fault.clone())) {
                diagnostics::complain(&fault);
                self.has_errors = true;
            }
            for declarations in Vec::from_iter(project.declarations.iter().filter_map(|path| self.workspace.file(path)))
            {
                self.report_faults_of_declarations(&declarations);
            }
            programs.push(self.workspace.with_modules(file, &project.search));
        }
        // A program that holds another is the larger, so its script is nearer to being the entry file.
        let mut by_size: Vec<_> = programs.iter().collect();
        by_size.sort_by_key(|program| program.len());
        for program in by_size {
            self.importers.extend(program[1..].iter().map(|module| (module.path.clone(), program[0].clone())));
        }
        programs
    }

    fn report_faults_of_declarations(&mut self, file: &Rc<File>) {
        if file.has_faults && self.reported.insert(shown(&file.path)) {
            for fault in View::new(&self.workspace, file, None).errors(file) {
                let location = front_end::location(Some(shown(&file.path)), fault.line, fault.column, fault.length);
                diagnostics::remark(
                    "error",
                    &fault.message,
                    &location,
                    &String::from_utf8_lossy(&file.text),
                    &fault.notes,
                );
            }
            self.has_errors = true;
        }
    }

    fn view(&self, file: &Rc<File>) -> View<'_> {
        View::new(&self.workspace, file, self.importers.get(&file.path).cloned())
    }

    /// Tells whether the script has any.
    fn report_errors(&mut self, script: &Script) -> Outcome<bool> {
        let Some(error) = script.error.as_ref().filter(|error| !error.faults().all(|fault| self.is_excused(fault)))
        else {
            return Ok(false);
        };
        if self.reported.insert(error.to_string()) {
            let mut runner = Runner::new(self.options)?;
            runner.texts.keep(script.source.clone());
            runner.fail(error);
        }
        self.has_errors = true;
        Ok(true)
    }

    /// Whether the fault is only that the compiler has not been told of a struct of the entry file or the host.
    fn is_excused(&self, fault: &Error) -> bool {
        let file = || self.workspace.file(Path::new(fault.location()?.file.as_ref()?));
        fault.message().starts_with("undefined struct")
            && file().is_some_and(|file| self.view(&file).errors(&file).is_empty())
    }

    fn warn(&mut self, file: &Rc<File>, name: &str) {
        let (found, text) = (warnings(&self.view(file), file), String::from_utf8_lossy(&file.text));
        self.has_warnings |= !found.is_empty();
        for warning in found {
            let (line, column) = file.line_and_column(warning.range.start);
            let marked = String::from_utf8_lossy(&file.text[warning.range]);
            let location = front_end::location(
                Some(name.to_owned()),
                line,
                column,
                marked.lines().next().unwrap_or_default().chars().count() as u32,
            );
            let notes = Vec::from_iter(warning.advice.map(String::from));
            diagnostics::remark(
                "warning",
                &format!("{} [{}]", warning.message, warning.name),
                &location,
                &text,
                &notes,
            );
        }
    }
}
