//! `--format`.

use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use zym::front_end::{self, Diagnostic};
use zym::{Location, Stdout};

use crate::runner::written;
use crate::saving::{self, Mode};
use crate::tools::folders::scripts_in;
use crate::tools::format::format;
use crate::{Exit, Outcome, diagnostics};

/// Formats each file, or only lists those that would change. A failure with one file does not stop the others.
#[cold]
pub fn run(paths: &[PathBuf], only_lists: bool) -> Outcome {
    let mut outcome = Ok(());
    for path in paths {
        let scripts = scripts_in(path).map_err(|error| unreadable(path, &error));
        let each = |scripts: Vec<PathBuf>| {
            scripts.iter().map(|script| format_file(script, only_lists)).fold(Ok(()), Result::and)
        };
        outcome = outcome.and(scripts.and_then(each));
    }
    outcome
}

pub fn unreadable(path: &Path, error: &io::Error) -> Exit {
    Exit::failure(&format!("Cannot read \"{}\": {error}", path.display()))
}

fn format_file(path: &Path, only_lists: bool) -> Outcome {
    const LONGEST: u64 = (1 << 29) + 1;
    let is_filter = path == Path::new("-");
    let name = if is_filter { "<stdin>".into() } else { path.to_string_lossy() };
    let mut content = Vec::new();
    let read = match is_filter {
        true => io::stdin().take(LONGEST).read_to_end(&mut content),
        false => fs::File::open(path).and_then(|file| file.take(LONGEST).read_to_end(&mut content)),
    };
    read.map_err(|error| unreadable(path, &error))?;
    let formatted = format(&content, &name).map_err(|faults| refuse(&faults, &content))?;
    if is_filter && !only_lists {
        written(Stdout.write_all(&formatted))
    } else if formatted == content {
        Ok(())
    } else if only_lists {
        written(writeln!(Stdout, "{name}")).and(Err(Exit::Failure))
    } else {
        let saved = saving::save(path, Mode::Data, |file| file.write_all(&formatted));
        saved.map_err(|error| Exit::failure(&format!("Cannot write \"{name}\": {error}")))
    }
}

fn refuse(faults: &[Diagnostic], content: &[u8]) -> Exit {
    let text = front_end::transcode(content.into());
    let text = String::from_utf8_lossy(&text);
    for Diagnostic { message, file, line, column, length, notes, .. } in faults {
        let location: Location = front_end::location(file.clone(), *line, *column, *length);
        diagnostics::remark("error", message, &location, text.trim_start_matches('\u{feff}'), notes);
    }
    Exit::Failure
}
