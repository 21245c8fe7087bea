//! The interactive prompt.

use std::cell::RefCell;
use std::env;
use std::io::Write;
use std::path::PathBuf;

use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Config, Editor};
use zym::{Program, Session, Source, Stdout, Value};

use crate::completion::Completion;
use crate::runner::{self, Runner};
use crate::{Exit, Outcome, diagnostics, signals, stop};

const PROMPT: &str = "> ";
const CONTINUATION_PROMPT: &str = ". ";
const HISTORY_ENTRIES: usize = 1000;

type LineEditor<'a, 'o> = Editor<Completion<'a, 'o>, FileHistory>;

/// An empty `ZYM_HISTORY` means none.
fn history_file() -> Option<PathBuf> {
    match env::var_os("ZYM_HISTORY") {
        Some(path) => (!path.is_empty()).then(|| path.into()),
        None => env::home_dir().map(|home| home.join(".zym_history")),
    }
}

fn line_editor<'a, 'o>(runner: &'a RefCell<Runner<'o>>) -> rustyline::Result<LineEditor<'a, 'o>> {
    let config = Config::builder().max_history_size(HISTORY_ENTRIES)?.completion_type(CompletionType::List).build();
    let mut editor = Editor::with_config(config)?;
    editor.set_helper(Some(Completion(runner)));
    Ok(editor)
}

fn terminal_failed(error: &ReadlineError) -> Exit {
    Exit::failure(&format!("Cannot use the terminal: {error}"))
}

#[cold]
#[inline(never)]
pub fn converse(runner: Runner) -> Outcome {
    let runner = RefCell::new(runner);
    let mut editor = line_editor(&runner).map_err(|error| terminal_failed(&error))?;
    let mut history = history_file();
    if let Some(path) = &history {
        // There is none before the first run.
        let _ = editor.load_history(path);
    }
    show(&format!("Zym {}. Tab completes, Ctrl-D exits.", env!("CARGO_PKG_VERSION")))?;

    let (mut session, mut input, mut number) = (Session::default(), String::new(), 1);
    loop {
        signals::enter_prompt();
        let is_ended = match editor.readline(if input.is_empty() { PROMPT } else { CONTINUATION_PROMPT }) {
            Ok(line) => {
                input = if input.is_empty() { line } else { format!("{input}\n{line}") };
                false
            }
            Err(ReadlineError::Eof) if input.is_empty() => {
                // Finalizers may still write.
                signals::catch();
                return Ok(());
            }
            Err(ReadlineError::Eof) => true,
            Err(ReadlineError::Interrupted | ReadlineError::Signal(_)) => {
                input.clear();
                continue;
            }
            Err(ReadlineError::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                diagnostics::complain("The terminal sent text that is not UTF-8");
                continue;
            }
            Err(error) => return Err(terminal_failed(&error)),
        };
        if input.trim().is_empty() {
            input.clear();
            continue;
        }

        let runner = &mut *runner.borrow_mut();
        stop::clear();
        let (source, compiled) = compile(runner, &mut session, &format!("<input {number}>"), &input);
        if !is_ended && compiled.as_ref().is_err_and(zym::Error::is_incomplete) {
            continue;
        }
        remember(&mut editor, &mut history, std::mem::take(&mut input));
        runner.texts.keep(source);
        number += 1;
        evaluate(runner, compiled)?;
    }
}

/// Saves at once, so that a crash in a foreign call loses no history.
fn remember(editor: &mut LineEditor, history: &mut Option<PathBuf>, input: String) {
    let added = editor.add_history_entry(input);
    let Some(path) = history else { return };
    if let Err(error) = added.and_then(|_| editor.append_history(path)) {
        diagnostics::say(&format!("zym: cannot save the history in \"{}\": {error}", path.display()));
        *history = None;
    }
}

fn compile(runner: &mut Runner, session: &mut Session, name: &str, input: &str) -> (Source, zym::Result<Program>) {
    let mut attempt = |text: String| {
        let source = runner.with_modules(Source::new(name, text));
        let compiled = session.compile(&mut runner.vm, &source);
        (source, compiled)
    };
    // A statement that starts with a brace is a block, but at a prompt a map is more likely meant.
    let as_map = input.trim_start().starts_with('{').then(|| attempt(format!("({input}\n)")));
    let is_map = |(_, compiled): &(_, zym::Result<_>)| compiled.as_ref().err().is_none_or(zym::Error::is_incomplete);
    as_map.filter(is_map).unwrap_or_else(|| attempt(input.into()))
}

/// Only `Process.exit` or a failure of standard output ends the conversation.
fn evaluate(runner: &mut Runner, compiled: zym::Result<Program>) -> Outcome {
    let mut shown = None;
    let work = |runner: &mut Runner| {
        let program = compiled?;
        runner.texts.note(&program);
        let value: Value = runner.vm.run(&program)?;
        shown = (!value.is_null()).then(|| runner.vm.display(&value)).transpose()?;
        Ok(())
    };
    let outcome = runner.supervise(|runner| work(runner).map_err(|error| runner.fail(&error)));
    stop::clear();
    match shown {
        _ if matches!(outcome, Err(Exit::Success | Exit::Chosen(_))) => outcome,
        Some(text) => show(&text),
        None => runner::flush(),
    }
}

fn show(line: &str) -> Outcome {
    runner::written(writeln!(Stdout, "{line}").and_then(|()| Stdout.flush()))
}
