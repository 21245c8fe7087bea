//! Samples in C and C++.

use std::path::{Path, PathBuf, absolute};
use std::process::Command;
use std::sync::LazyLock;
use std::{env, fs};

use super::{BUILD, Outcome, Sample, files_in, run};

/// Each stands for any lines that a fragment leaves out.
const GAPS: [&str; 3] = ["...", "// ...", "/* ... */"];

/// The lines of each file that a fragment may be cut from.
static ORIGINALS: LazyLock<Vec<Vec<String>>> = LazyLock::new(|| {
    let (mut pending, mut files) = (["examples-c", "include"].map(PathBuf::from).to_vec(), Vec::new());
    while let Some(path) = pending.pop() {
        match fs::read_to_string(&path) {
            Ok(text) => files.push(significant_lines(&text)),
            Err(_) if path.is_dir() => pending.extend(files_in(&path)),
            Err(_) => {}
        }
    }
    files
});

fn significant_lines(text: &str) -> Vec<String> {
    text.lines().map(str::trim).filter(|line| !line.is_empty()).map(String::from).collect()
}

fn stands_in(fragment: &[String], mut file: &[String]) -> bool {
    fragment.split(|line| GAPS.contains(&line.as_str())).filter(|piece| !piece.is_empty()).all(|piece| {
        let found = file.windows(piece.len()).position(|lines| lines == piece);
        found.inspect(|start| file = &file[start + piece.len()..]).is_some()
    })
}

/// A command that compiles `code`.
fn compiler(language: &str, code: &str, folder: &Path) -> Command {
    let (variable, usual, standard) =
        if language == "c" { ("CC", "cc", "-std=c11") } else { ("CXX", "c++", "-std=c++17") };
    let (name, program) = (format!("sample.{language}"), env::var(variable).unwrap_or(usual.into()));
    fs::write(folder.join(&name), code).unwrap();
    let mut words = program.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or(usual));
    command.args(words).args([standard, "-Wall", "-Wextra", "-Werror", "-Wno-unused-parameter", &name]);
    command.arg("-I").arg(absolute("include").unwrap()).current_dir(folder);
    command
}

fn check_program(sample: &Sample, folder: &Path) -> Outcome<String> {
    let mut build = compiler(&sample.language, &sample.code, folder);
    build.arg("-L").arg(&*BUILD).arg(format!("-Wl,-rpath,{}", BUILD.display()));
    run(build.args(["-lzym", "-lm", "-pthread", "-o", "sample"]), 0)?;
    // Cargo sets this variable to its own build, and it would win over the path in the program.
    run(Command::new(folder.join("sample")).current_dir(folder).env_remove("LD_LIBRARY_PATH"), 0).map(|(out, _)| out)
}

fn build_extension(sample: &Sample, name: &str, folder: &Path) -> Outcome {
    let library = format!("{name}{}", env::consts::DLL_SUFFIX);
    run(compiler(&sample.language, &sample.code, folder).args(["-shared", "-fPIC", "-o", &library]), 0).map(drop)
}

fn check_fragment(sample: &Sample, folder: &Path) -> Outcome {
    let lines = significant_lines(&sample.code);
    if ORIGINALS.iter().any(|file| stands_in(&lines, file)) {
        return Ok(());
    }
    let library = if sample.language == "c" { "zym/zym.h" } else { "zym/zym.hpp" };
    let includes = ["stdio.h", "stdlib.h", "string.h", library].map(|header| format!("#include <{header}>\n")).concat();
    let compile = |code: &str| {
        let mut command = compiler(&sample.language, &format!("{includes}{code}"), folder);
        run(command.args(["-fsyntax-only", "-Wno-unused"]), 0).map(drop)
    };
    compile(&format!("void sample(ZymVM *vm) {{\n{}}}\n", sample.code)).or_else(|in_function| {
        compile(&sample.code).map_err(|alone| {
            format!("it is in no example, and does not compile in a function: {in_function}nor alone: {alone}")
        })
    })
}

/// Returns what the sample printed, if it is a whole program.
pub fn check(sample: &Sample, folder: &Path) -> Outcome<Option<String>> {
    if let Some(name) = sample.option.strip_prefix("extension=") {
        build_extension(sample, name, folder).map(|()| None)
    } else if sample.code.contains("int main(") {
        check_program(sample, folder).map(Some)
    } else {
        check_fragment(sample, folder).map(|()| None)
    }
}
