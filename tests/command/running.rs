//! Ways to name a program, what the command adds to the language, and how a run ends.

use std::io::Read;
use std::{env, fs};

use crate::folder::{Folder, Run, zym};
use crate::live;

#[test]
fn a_file_gets_the_arguments_after_the_separator() {
    let folder = Folder::with(&[("a.zym", "#!/usr/bin/env zym\nprint(length(args)); print(args)")]);
    folder.zym(&["a.zym"]).prints("0\n[]\n");
    folder.zym(&["a.zym", "--", "--help", "é b", "--", "%s"]).prints("4\n[--help, é b, --, %s]\n");
    folder.zym(&["--fuel", "1000", "a.zym", "--", "-e"]).prints("1\n[-e]\n");
}

#[test]
fn arguments_start_at_the_first_word_that_is_no_option() {
    let folder = Folder::with(&[("a.zym", "print(args)")]);
    for (line, arguments) in [
        ("a.zym a b", "[a, b]"),
        ("a.zym - -- --help", "[-, --, --help]"),
        ("a.zym --fuel 100000 a --check -x", "[a, --check, -x]"),
        ("-I lib --sandbox a.zym -Ilib --memory=9M a.zym -o b", "[a.zym, -o, b]"),
    ] {
        folder.zym(&line.split(' ').collect::<Vec<_>>()).prints(&format!("{arguments}\n"));
    }
    folder.zym_reading(&["-", "x", "-y"], "print(args)").prints("[x, -y]\n");
    folder.zym(&["a.zym", "--sandbx", "a"]).exits(2, &["--sandbx"]);
    folder.zym(&["a.zym", "--check", "a"]).exits(2, &["not run"]);
}

#[test]
fn code_comes_from_the_command_line_or_standard_input() {
    let folder = Folder::with(&[("m.zym", "return 7")]);
    folder.zym(&["-e", "print(import(\"m\") + length(args))", "--", "x"]).prints("8\n");
    folder.zym(&["-e", "-1; print(2)"]).prints("2\n");
    folder.zym(&["-e", ""]).prints("");
    folder.zym_reading(&["-", "--", "x"], "print(args[0])").prints("x\n");
    folder.zym_reading(&[], "print(import(\"m\"))\n6 * 7").prints("7\n");
    folder.zym_reading(&[], "\nerror(\"no\")").fails(&["<stdin>:2:1", "2 | error(\"no\")"]);
}

#[cfg(unix)]
#[test]
fn arguments_and_file_names_need_not_be_utf8() {
    use std::os::unix::ffi::OsStrExt;

    let (folder, bytes) = (Folder::with(&[]), std::ffi::OsStr::from_bytes(b"caf\xe9"));
    let output = folder.command(&["-e", "print(args[0])", "--"]).arg(bytes).output().unwrap();
    assert_eq!(output.stdout, b"caf\xe9\n");
    // Some file systems refuse such names.
    if fs::write(folder.path("").join(bytes), "print(1)\nerror(\"no\")").is_ok() {
        assert_eq!(Run::of(folder.command(&[]).arg(bytes)).fails(&[":2:1"]).out, "1\n");
    }
}

#[test]
fn folders_of_the_command_line_come_before_those_of_the_environment() {
    let files = [("i/a.zym", "return \"i\""), ("j/a.zym", "return \"j\""), ("p/a.zym", "return \"p\"")];
    let folder = Folder::with(&files);
    let path = env::join_paths(["", "missing", "p"]).unwrap();
    let run =
        |flags: &[&str]| Run::of(folder.command(&["-e", "print(import(\"a\"))"]).args(flags).env("ZYM_PATH", &path));
    run(&[]).prints("p\n");
    run(&["-I", "i", "-I", "j"]).prints("i\n");
    run(&["-Ij"]).prints("j\n");

    folder.write("here.zym", "return 1");
    folder.write("app/main.zym", "import(\"here\")");
    Run::of(folder.command(&["app/main.zym"]).env("ZYM_PATH", &path)).fails(&["not found"]);
}

#[test]
fn print_formats_only_when_given_values() {
    zym(&["-e", r#"print(); print("100%"); print("%%"); print("%s=%n", "a", 1.5); print("a\0b")"#])
        .prints("\n100%\n%%\na=1.5\na\0b\n");
    assert_eq!(zym(&["-e", r#"print("kept"); print("a", "b")"#]).fails(&["print"]).out, "kept\n");
}

#[test]
fn the_clock_counts_work_but_not_sleep() {
    let code = "var start = clock()\nsleep(400.5)\nprint(clock() - start < 0.2)\nwhile (clock() - start < 0.01) {}";
    zym(&["-e", code]).prints("true\n");
    zym(&["-e", "sleep(-1)"]).fails(&["negative"]);
    zym(&["-e", "print(sleep(0 * 1e999))"]).prints("null\n");
    zym(&["-e", "sleep(\"1\")"]).fails(&["sleep() requires a number"]);
}

#[test]
fn output_is_flushed_before_a_sleep() {
    let folder = Folder::with(&[]);
    let (_process, mut out, _) = live::start(&mut folder.command(&["-e", "print(\"ready\"); sleep(1e999)"]));
    assert_eq!(out.until("\n"), "ready\n");
}

#[test]
fn output_comes_before_the_error_that_follows_it() {
    let folder = Folder::with(&[]);
    let log = fs::File::create(folder.path("log")).unwrap();
    let mut command = folder.command(&["-e", "print(\"first\"); error(\"second\")"]);
    command.stdout(log.try_clone().unwrap()).stderr(log).status().unwrap();
    assert!(folder.read("log").starts_with(b"first\nerror: second\n"));
}

#[test]
fn a_closed_pipe_ends_the_run_quietly_even_under_pcall() {
    let folder = Folder::with(&[]);
    for code in ["while (true) print(1)", "while (true) pcall(() => print(1))", "while (true) { print(1); sleep(1) }"] {
        let mut child = folder.command(&["-e", code]).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 2]).unwrap();
        Run::from(child.wait_with_output().unwrap()).prints("");
    }
}

#[test]
fn a_closed_pipe_ends_a_listing_quietly() {
    let folder = Folder::with(&[("a.zym", &"print(1)\n".repeat(20_000))]);
    for flag in ["--dump", "--preprocess", "--help"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        Run::of(folder.command(&["a.zym", flag]).stdout(writer)).prints("");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn output_that_is_lost_is_a_failure() {
    let folder = Folder::with(&[]);
    for code in ["print(1)", "while (true) print(1)"] {
        let full = fs::OpenOptions::new().write(true).open("/dev/full").unwrap();
        Run::of(folder.command(&["-e", code]).stdout(full)).fails(&["Cannot write to standard output"]);
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_shows_where_the_script_was() {
    for wait in ["while (true) {}", "sleep(1e9)", "while (true) pcall(() => sleep(1e9))"] {
        let script = format!("func spin() {{ print(\"ready\"); sleep(0); {wait} }}\nspin()\nprint(\"after\")");
        let folder = Folder::with(&[("a.zym", &script)]);
        let (mut process, mut out, mut err) = live::start(&mut folder.command(&["a.zym"]));
        out.until("ready\n");
        process.interrupt();
        assert_eq!(process.signal(), Some(libc::SIGINT));
        assert!(err.until("called from <script> at a.zym:2:1").starts_with("error: Interrupted\n --> a.zym:1:"));
    }
}

#[test]
fn a_file_that_cannot_be_read_is_named() {
    let folder = Folder::with(&[("sub/a.zym", "")]);
    folder.zym(&["%s missing.zym"]).fails(&["Cannot read \"%s missing.zym\""]);
    folder.zym(&["sub"]).fails(&["Cannot read \"sub\""]);
}

#[test]
fn misuse_runs_nothing() {
    let folder = Folder::with(&[("a.zym", "print(1)")]);
    for (line, complaint) in [
        ("a.zym --chek", "--check"),
        ("a.zym --dump out b", "takes none"),
        ("a.zym -e 1", "-e"),
        ("-e 1 -e 2", "-e"),
        ("a.zym -o", "-o"),
        ("-o a.zbc", "no program"),
        ("a.zym --fuel -1", "whole number"),
        ("a.zym --memory lots", "64M"),
        ("a.zym --timeout 0", "seconds"),
        ("a.zym --timeout nan", "seconds"),
        ("a.zym -o app --fuel 5", "--fuel"),
        ("-e 1 --watch", "FILE"),
        ("a.zym --watch --check", "--check"),
    ] {
        assert_eq!(folder.zym(&line.split(' ').collect::<Vec<_>>()).exits(2, &[complaint]).out, "", "{line}");
    }
}

#[test]
fn help_and_version_go_to_standard_output() {
    assert!(zym(&["--help"]).output().contains("Usage: zym"));
    zym(&["--version"]).prints(concat!("zym ", env!("CARGO_PKG_VERSION"), "\n"));
}
