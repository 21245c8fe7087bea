//! Runs the samples and follows the links of the manual: the Markdown files at the top and in `docs/`.
//!
//! | Fence | Test |
//! |---|---|
//! | `zym` | The command runs it, as `main.zym`, and it succeeds. |
//! | `zym fails` | The command exits with 1. Its output is followed by its diagnostics. |
//! | `zym fragment` | It compiles. |
//! | `zym file=PATH` | It compiles, and is saved for the page's later samples to import. |
//! | `c` or `cpp`, with `int main(` | It builds without a warning, runs and succeeds. |
//! | `c extension=NAME` | It is built as an extension, for the page's later samples to import. |
//! | any other `c` or `cpp` | It stands in a file of `examples-c/` or `include/`, or it compiles. |
//! | `output` | It is exactly what the sample before it prints. |
//!
//! `ZYM_PAGE=word` checks only the pages with that word in their path.

mod hosts;
mod links;
mod page;
mod scripts;

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::{env, fs, process, thread};

use page::{Page, Sample};

type Outcome<T = ()> = Result<T, String>;

/// `ZYM_LIBRARY_DIR` names a finished build. Cargo makes no C library for tests by itself.
static BUILD: LazyLock<PathBuf> = LazyLock::new(|| {
    env::var_os("ZYM_LIBRARY_DIR").map_or_else(
        || {
            assert!(Command::new(env!("CARGO")).args(["build", "--quiet"]).status().unwrap().success());
            Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("debug")
        },
        |folder| std::path::absolute(folder).unwrap(),
    )
});

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

fn pages() -> Vec<Page> {
    let word = env::var("ZYM_PAGE").unwrap_or_default();
    let paths = [".", "docs"].into_iter().flat_map(|folder| files_in(Path::new(folder)));
    let chosen = paths.filter(|path| links::is_page(path) && path.to_string_lossy().contains(&word));
    let pages: Vec<_> = chosen.map(|path| Page::read(&path)).collect();
    assert!(!pages.is_empty());
    pages
}

/// Runs a program that must end with `status`, and returns its standard output and standard error.
fn run(command: &mut Command, status: i32) -> Outcome<(String, String)> {
    let output = command.stdin(Stdio::null()).output().map_err(|error| format!("{command:?}: {error}"))?;
    let [out, errors] = [output.stdout, output.stderr].map(|text| String::from_utf8_lossy(&text).replace("\r\n", "\n"));
    if output.status.code() == Some(status) {
        Ok((out, errors))
    } else {
        Err(format!("{}\n{out}{errors}", output.status))
    }
}

fn check(sample: &Sample, folder: &Path) -> Outcome {
    let printed = match sample.language.as_str() {
        "zym" => scripts::check(sample, folder)?,
        "c" | "cpp" => hosts::check(sample, folder)?,
        _ => return Ok(()),
    };
    match (&sample.output, printed) {
        (Some(shown), Some(printed)) if *shown != printed => {
            Err(format!("the page shows\n{shown}but it prints\n{printed}"))
        }
        (Some(_), None) => Err("it has an output block, but is not a sample that runs".into()),
        _ => Ok(()),
    }
}

fn check_page(page: &Page) -> Vec<String> {
    let name = page.path.file_stem().unwrap().to_string_lossy();
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("manual-{}-{name}", process::id()));
    fs::create_dir_all(&folder).unwrap();
    let fault = |sample: &Sample| check(sample, &folder).err().map(|fault| page.blame(sample.line, &fault));
    let faults = page.samples.iter().filter_map(fault).collect();
    fs::remove_dir_all(&folder).unwrap();
    faults
}

#[test]
fn samples_do_what_their_pages_say() {
    let pages = pages();
    let faults: Vec<_> = thread::scope(|scope| {
        let checks: Vec<_> = pages.iter().map(|page| scope.spawn(|| check_page(page))).collect();
        checks.into_iter().flat_map(|check| check.join().unwrap()).collect()
    });
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn links_lead_somewhere() {
    let faults = links::check(&pages());
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}
