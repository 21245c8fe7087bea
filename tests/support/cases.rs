//! Finding script cases and reading what they expect. `tests/scripts.rs` describes their form.

use std::path::{Path, PathBuf};
use std::{env, fs};

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Stage {
    Compile,
    Run,
}

#[derive(Debug)]
pub struct ExpectedError {
    /// `None` if anywhere will do.
    pub place: Option<(Stage, u32)>,
    pub text: String,
}

fn find_cases(folder: &Path, cases: &mut Vec<PathBuf>) {
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let path = entry.path();
        if entry.file_name().to_string_lossy().starts_with('_') {
            continue;
        }
        if path.is_dir() {
            find_cases(&path, cases);
        } else if path.extension().is_some_and(|extension| extension == "zym") {
            cases.push(path);
        }
    }
}

pub fn expectations(text: &str) -> (String, Option<ExpectedError>) {
    let (mut output, mut error) = (String::new(), None);
    for (number, line) in (1..).zip(text.lines()) {
        let Some((_, rest)) = line.split_once("// expect") else { continue };
        let (kind, text) = rest.split_once(':').unwrap_or((rest, ""));
        let place = match kind {
            "" => {
                output.extend([text.strip_prefix(' ').unwrap_or(text), "\n"]);
                continue;
            }
            " compile error" => Some((Stage::Compile, number)),
            " runtime error" => Some((Stage::Run, number)),
            " failure" => None,
            _ => panic!("an unknown expectation: {line}"),
        };
        error = Some(ExpectedError { place, text: text.trim().to_lowercase() });
    }
    (output, error)
}

/// The cases below `folder` whose paths have the word in `ZYM_CASE`, in order.
pub fn chosen_in(folder: &Path) -> Vec<PathBuf> {
    let mut cases = Vec::new();
    find_cases(folder, &mut cases);
    let word = env::var("ZYM_CASE").unwrap_or_default();
    cases.retain(|case| case.to_string_lossy().contains(&word));
    cases.sort();
    cases
}

pub fn first_difference(output: &str, wanted: &str) -> Result<(), String> {
    let same = output.lines().zip(wanted.lines()).take_while(|(got, wanted)| got == wanted).count();
    let (got, expected) = (output.lines().nth(same), wanted.lines().nth(same));
    if output == wanted { Ok(()) } else { Err(format!("output line {}: expected {expected:?}, got {got:?}", same + 1)) }
}
