//! Runs the script cases on another platform, and exchanges saved files with it. `mk/platforms.mk` starts these tests.
//!
//! `ZYM_COMMAND` holds the words that start the platform's `zym` command, or a stand-in that takes `FILE` and
//! `FILE -o OUT.zbc` as the command does. Its paths must be absolute. `ZYM_LACKS` lists what the platform has not:
//! `imports`, `processes` or `links`.

#![cfg(feature = "cli")]

#[path = "../support/cases.rs"]
mod cases;

use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::{env, fs};

use cases::{Stage, expectations, first_difference};

const HOST: &str = env!("CARGO_BIN_EXE_zym");

fn on_host() -> Command {
    Command::new(HOST)
}

fn on_target() -> Command {
    let words = env::var("ZYM_COMMAND").expect("ZYM_COMMAND names the platform's command");
    let mut words = words.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    command.args(words);
    command
}

fn lacks(ability: &str) -> bool {
    env::var("ZYM_LACKS").is_ok_and(|list| list.split_whitespace().any(|word| word == ability))
}

fn text_of(case: &Path) -> String {
    String::from_utf8_lossy(&fs::read(case).unwrap()).into_owned()
}

fn cases_in(folder: &str) -> Vec<PathBuf> {
    cases::chosen_in(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder))
}

fn empty_folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("platforms-{name}"));
    _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).unwrap();
    folder
}

fn run(command: &mut Command, folder: &Path) -> Output {
    command.current_dir(folder).stdin(Stdio::null()).output().unwrap()
}

fn without_colours(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes);
    let mut parts = text.split("\x1b[");
    let first = parts.next().unwrap().to_owned();
    parts.fold(first, |text, styled| text + styled.split_once('m').map_or(styled, |(_, rest)| rest))
}

/// Whether a run did what the comments of `case` say.
fn judge(case: &Path, run: &Output) -> Result<(), String> {
    let (wanted, error) = expectations(&text_of(case));
    // A report quotes its line, with the comment that holds the words which are looked for.
    let report = without_colours(&run.stderr);
    let report = Vec::from_iter(report.lines().filter_map(|line| line.split("// expect").next())).join("\n");
    if run.status.code() != Some(error.is_some().into()) {
        return Err(format!("{}: {report}", run.status));
    }
    first_difference(&without_colours(&run.stdout), &wanted)?;
    let Some(error) = error else { return Ok(()) };
    let name = case.file_name().unwrap().to_str().unwrap();
    let words = if error.text.contains(name) { report.clone() } else { report.replace(name, "") };
    let names_line = |line: u32| {
        let starts_with_it = |rest: &str| rest.split(|c: char| !c.is_ascii_digit()).next() == Some(&line.to_string());
        [".zym:", "line "].iter().any(|before| report.split(before).skip(1).any(starts_with_it))
    };
    let is_right = words.to_lowercase().contains(&error.text) && error.place.is_none_or(|(_, line)| names_line(line));
    if is_right { Ok(()) } else { Err(format!("expected {error:?}, got {report}")) }
}

fn check_each(what: &str, cases: &[PathBuf], check: impl Fn(&Path) -> Result<(), String>) {
    let fault = |case: &PathBuf| check(case).err().map(|fault| format!("{}: {fault}", case.display()));
    let faults: Vec<_> = cases.iter().filter_map(fault).collect();
    println!("{what}: {} passed, {} failed", cases.len() - faults.len(), faults.len());
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// A file name, and the folder to run it in.
fn parts(case: &Path) -> (&Path, &Path) {
    (case.file_name().unwrap().as_ref(), case.parent().unwrap())
}

fn imports(case: &Path) -> bool {
    let source = zym::Source::file(case).unwrap();
    let outcome = |modules| zym::Vm::new().compile(&source.clone().with_modules(modules)).err().map(|e| e.to_string());
    outcome(zym::Modules::Forbidden) != outcome(zym::Modules::Anywhere)
}

fn check_sources(what: &str, tier: &str) {
    let mut cases = cases_in("tests/scripts");
    cases.retain(|case| !(lacks("imports") && imports(case)));
    check_each(what, &cases, |case| {
        let (name, folder) = parts(case);
        judge(case, &run(on_target().arg(name).env("ZYM_JIT", tier), folder))
    });
}

#[test]
#[ignore = "it needs another platform"]
fn interpreted() {
    check_sources("Script cases, interpreted", "off");
}

#[test]
#[ignore = "it needs another platform"]
fn as_native_code() {
    check_sources("Script cases, with ZYM_JIT=eager", "eager");
    check_sources("Script cases, with ZYM_JIT=fickle", "fickle");
}

#[test]
#[ignore = "it needs another platform"]
fn system_modules() {
    let mut cases = cases_in("tests/system");
    let starts_programs = |text: String| text.contains("Process.exec") || text.contains("Process.spawn");
    cases.retain(|case| !(lacks("processes") && starts_programs(text_of(case))));
    cases.retain(|case| !(lacks("links") && case.ends_with("unix_links_and_devices.zym")));
    check_each("Cases of the system modules", &cases, |case| {
        judge(case, &run(on_target().arg(case), &empty_folder("system")))
    });
}

/// The whole programs and the cases with modules, and one in ten of the others.
fn exchanged_cases() -> Vec<PathBuf> {
    let compiles = |case: &PathBuf| {
        expectations(&text_of(case)).1.is_none_or(|error| error.place.is_some_and(|(stage, _)| stage == Stage::Run))
    };
    let is_large = |case: &Path| case.iter().any(|part| part == "programs") || imports(case);
    let cases = cases_in("tests/scripts").into_iter().filter(compiles).enumerate();
    cases.filter(|(index, case)| index % 10 == 0 || is_large(case)).map(|(_, case)| case).collect()
}

fn exchange_bytecode(case: &Path, saved: &Path, mut writer: Command, mut reader: Command) -> Result<(), String> {
    let (name, folder) = parts(case);
    let compiled = run(writer.arg(name).arg("-o").arg(saved), folder);
    if !compiled.status.success() {
        return Err(format!("{}: {}", compiled.status, without_colours(&compiled.stderr)));
    }
    judge(case, &run(reader.arg(saved), folder))
}

#[test]
#[ignore = "it needs another platform"]
fn bytecode_from_here() {
    let saved = empty_folder("from-here").join("case.zbc");
    check_each("Bytecode made here and run there", &exchanged_cases(), |case| {
        exchange_bytecode(case, &saved, on_host(), on_target())
    });
}

#[test]
#[ignore = "it needs another platform"]
fn bytecode_from_there() {
    let (saved, mut cases) = (empty_folder("from-there").join("case.zbc"), exchanged_cases());
    cases.retain(|case| !(lacks("imports") && imports(case)));
    check_each("Bytecode made there and run here", &cases, |case| {
        exchange_bytecode(case, &saved, on_target(), on_host())
    });
}
