//! Bytecode, executables and listings.

use std::env::consts::EXE_SUFFIX;
use std::time::Duration;
use std::{fs, io, thread};

use crate::folder::{Folder, Run};

const MAIN: &str = "#define TWICE(x) x * 2\nvar m = import(\"lib/m\")\nprint(TWICE(m.half))\nprint(args)\n\
                    if (length(args) == 1) m.fail()\n";
const MODULE: &str = "func fail() {\n  error(\"no\")\n}\nreturn {half: 21, fail: fail}\n";

fn project() -> Folder {
    Folder::with(&[("main.zym", MAIN), ("lib/m.zym", MODULE)])
}

pub fn execute(folder: &Folder, name: &str, arguments: &[&str]) -> Run {
    loop {
        match folder.program(folder.path(name), arguments).output() {
            // A process that another test is starting may hold a file that this one has written.
            Err(error) if error.kind() == io::ErrorKind::ExecutableFileBusy => thread::sleep(Duration::from_millis(10)),
            output => return output.unwrap().into(),
        }
    }
}

#[test]
fn bytecode_holds_its_modules_and_is_known_by_content() {
    let folder = project();
    folder.zym(&["main.zym", "-o", "out.zbc"]).prints("");
    fs::remove_dir_all(folder.path("lib")).unwrap();
    folder.zym(&["out.zbc"]).prints("42\n[]\n");
    folder.zym(&["out.zbc", "--", "x"]).fails(&["lib/m.zym:2:3", "main.zym:5:"]);
    folder.write("bytecode.zym", folder.read("out.zbc"));
    folder.zym(&["bytecode.zym"]).prints("42\n[]\n");
    folder.zym_reading(&["-"], folder.read("out.zbc")).prints("42\n[]\n");
    folder.write("text.zbc", "print(1)");
    folder.zym(&["text.zbc"]).prints("1\n");
}

#[test]
fn stripped_bytecode_has_no_lines() {
    let folder = project();
    folder.zym(&["main.zym", "-o", "full.zbc"]).prints("");
    folder.zym(&["main.zym", "-o", "bare.zbc", "--strip"]).prints("");
    assert!(folder.read("bare.zbc").len() < folder.read("full.zbc").len());
    let report = "error: no\n    in fail\n    called from <script>\n";
    assert_eq!(folder.zym(&["bare.zbc", "--", "x"]).fails(&[]).err, report);
    assert_eq!(folder.zym(&["main.zym", "--strip", "--", "x"]).fails(&[]).err, report);
    folder.zym(&["full.zbc", "--strip", "-o", "full.zbc"]).prints("");
    assert_eq!(folder.read("full.zbc"), folder.read("bare.zbc"));
}

#[test]
fn damaged_bytecode_is_refused() {
    let folder = project();
    folder.zym(&["main.zym", "-o", "out.zbc"]).prints("");
    folder.write("out.zbc", &folder.read("out.zbc")[..40]);
    assert_eq!(folder.zym(&["out.zbc"]).fails(&["ytecode"]).out, "");
}

#[test]
fn a_failure_leaves_the_old_output_whole() {
    let folder = Folder::with(&[("bad.zym", "var = \n#if"), ("good.zym", "1"), ("old.zbc", "old"), ("old", "old")]);
    for (flag, out) in
        [("-o", "old.zbc"), ("-o", "old"), ("--dump", "old"), ("--preprocess", "old"), ("--combined", "old")]
    {
        folder.zym(&["bad.zym", flag, out]).fails(&["bad.zym:"]);
        assert_eq!(folder.read(out), b"old");
    }
    folder.zym(&["good.zym", "-o", "missing/out.zbc"]).fails(&["Cannot write \"missing/out.zbc\""]);
    folder.zym(&["good.zym", "-o", "old.zbc"]).prints("");
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 4);
}

#[cfg(unix)]
#[test]
fn a_write_that_fails_halfway_leaves_the_old_output_whole() {
    let folder = Folder::with(&[("a.zym", "1"), ("app", "old")]);
    let limited = ["-c", "trap '' XFSZ; ulimit -f 8; exec \"$0\" a.zym -o app", env!("CARGO_BIN_EXE_zym")];
    Run::of(&mut folder.program("sh", &limited)).fails(&["Cannot write \"app\""]);
    assert_eq!(folder.read("app"), b"old");
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 2);
}

#[cfg(unix)]
#[test]
fn output_goes_through_links_and_into_pipes() {
    let folder = Folder::with(&[("a.zym", "print(1)\n"), ("real.zbc", "old")]);
    std::os::unix::fs::symlink("real.zbc", folder.path("link.zbc")).unwrap();
    folder.zym(&["a.zym", "-o", "link.zbc"]).prints("");
    folder.zym(&["real.zbc"]).prints("1\n");
    folder.zym(&["a.zym", "--preprocess", "/dev/stdout"]).prints("print(1)\n");
}

#[test]
fn no_source_file_is_overwritten() {
    let folder = project();
    for line in [
        "main.zym -o ./main.zym",
        "main.zym -o lib/m.zym",
        "main.zym --preprocess main.zym",
        "main.zym --combined lib/m.zym",
        "--dump lib/m.zym main.zym",
    ] {
        folder.zym(&line.split(' ').collect::<Vec<_>>()).exits(2, &[".zym"]);
    }
    assert!(folder.zym(&["--preprocess", "main.zym"]).output().contains("m.half * 2"));
    assert_eq!((folder.read("main.zym"), folder.read("lib/m.zym")), (MAIN.into(), MODULE.into()));
}

#[test]
fn an_executable_stands_alone_and_takes_all_its_arguments() {
    let (folder, app) = (project(), format!("my app{EXE_SUFFIX}"));
    folder.zym(&["main.zym", "-o", &app]).prints("");
    folder.zym(&["main.zym", "-o", "out.zbc"]).prints("");
    folder.zym(&["out.zbc", "-o", "packed.exe"]).prints("");
    fs::remove_dir_all(folder.path("lib")).unwrap();
    execute(&folder, &app, &["--help", "--", "-e"]).prints("42\n[--help, --, -e]\n");
    execute(&folder, &app, &["x"]).fails(&["lib/m.zym:2:3"]);
    execute(&folder, "packed.exe", &[]).prints("42\n[]\n");

    let mut damaged = folder.read("packed.exe");
    let end = damaged.len();
    damaged[end - 20] ^= 1;
    folder.write("packed.exe", &damaged);
    execute(&folder, "packed.exe", &[]).fails(&["ytecode"]);
    damaged[end - 9] = 0xff;
    folder.write("packed.exe", &damaged);
    execute(&folder, "packed.exe", &[]).fails(&["damaged"]);
}

#[cfg(not(target_vendor = "apple"))]
#[test]
fn an_executable_never_becomes_the_plain_command() {
    let folder = Folder::with(&[("a.zym", "print(\"program\")")]);
    folder.zym(&["a.zym", "-o", "app.exe"]).prints("");
    let whole = folder.read("app.exe");
    folder.write("app.exe", [&whole[..], &[0; 64]].concat());
    execute(&folder, "app.exe", &["-e", "print(1)"]).prints("program\n");
    for length in [whole.len() - 1, fs::metadata(env!("CARGO_BIN_EXE_zym")).unwrap().len() as usize] {
        folder.write("app.exe", &whole[..length]);
        assert_eq!(execute(&folder, "app.exe", &["-e", "print(1)"]).fails(&["missing"]).out, "");
    }
}

#[cfg(feature = "ffi")]
#[test]
fn an_executable_keeps_its_sandbox() {
    let folder = Folder::with(&[("a.zym", "print(typeof Ffi)")]);
    folder.zym(&["a.zym", "-o", "open.exe"]).prints("");
    folder.zym(&["a.zym", "-o", "closed.exe", "--sandbox"]).prints("");
    execute(&folder, "open.exe", &[]).prints("map\n");
    execute(&folder, "closed.exe", &[]).fails(&["Undefined name 'Ffi'"]);
}

#[test]
fn a_dump_is_the_same_for_source_and_bytecode() {
    let folder = project();
    let listing = folder.zym(&["main.zym", "--dump"]).output();
    assert!(listing.contains("fail()") && listing.contains("Return"), "{listing}");
    folder.zym(&["main.zym", "-o", "out.zbc", "--dump", "out.txt"]).prints("");
    assert_eq!(folder.read("out.txt"), listing.as_bytes());
    folder.zym(&["out.zbc", "--dump"]).prints(&listing);
}

#[test]
fn preprocessed_and_combined_texts_run_as_the_original() {
    let folder = project();
    let text = folder.zym(&["main.zym", "--preprocess"]).output();
    assert!(!text.contains("TWICE") && text.contains("import(\"lib/m\")"), "{text}");
    folder.zym(&["main.zym", "--preprocess", "flat.zym"]).prints("");
    folder.zym(&["flat.zym"]).prints("42\n[]\n");

    folder.zym(&["main.zym", "--combined", "one.zym"]).prints("");
    assert_eq!(folder.zym(&["main.zym", "--combined"]).output().as_bytes(), folder.read("one.zym"));
    fs::remove_dir_all(folder.path("lib")).unwrap();
    folder.zym(&["one.zym"]).prints("42\n[]\n");

    folder.zym(&["one.zym", "-o", "one.zbc"]).prints("");
    folder.zym(&["one.zbc", "--preprocess"]).fails(&["bytecode"]);
}

#[test]
fn check_runs_nothing_and_reports_every_fault() {
    let folder = project();
    folder.zym(&["main.zym", "--check"]).prints("");
    folder.write("lib/m.zym", "var a = ;\nvar fine = 1\nvar b = );\n");
    folder.write("main.zym", "import(\"lib/m\")\nvar c = *;\n");
    let run = folder.zym(&["main.zym", "--check"]).fails(&["lib/m.zym:1:9", "lib/m.zym:3:9", "2 | var c = *;"]);
    assert_eq!(run.err.matches("error: ").count(), 3, "{}", run.err);
}

#[test]
fn bounds_take_the_hosts_promises_and_cover_methods() {
    let script = "class Bag { var items; func weight() { var w = 0; for (var it in this.items) w += it.w; return w } }";
    let folder = Folder::with(&[("a.zym", script)]);
    let table = |flags: &[&str]| folder.zym(&[&["a.zym", "--bounds"], flags].concat()).output();
    assert!(table(&[]).contains("unknown length"));
    let table = table(&["--longest-string", "1K", "--longest-container", "50"]);
    assert!(table.contains("Bag.weight/0") && !table.contains("unbounded"), "{table}");
}

#[test]
fn bounds_are_a_table_and_nothing_runs() {
    let script = "func fixed() { for (var i = 0; i < 100; i++) {} }\nfunc open(n) {\n  while (n > 0) n--\n}\nprint(1)";
    let table = Folder::with(&[("a.zym", script)]).zym(&["a.zym", "--bounds"]).output();
    let rows: Vec<Vec<_>> = table.lines().map(|row| row.split_whitespace().collect()).collect();
    assert_eq!((rows.len(), rows[0][0], rows[1][0], rows[1][3]), (3, "function", "fixed/0", "1"), "{table}");
    assert!((100..1000).contains(&rows[1][1].parse::<u64>().unwrap()), "{table}");
    assert_eq!(rows[2][..2], ["open/1", "unbounded"]);
    assert!(table.contains("loop") && table.contains("a.zym:3:"), "{table}");
}

#[test]
fn a_snapshot_starts_from_what_the_top_level_built() {
    let main = "var m = import(\"lib/m\")\nprint(\"building\")\nfunc main(argv) { print([m.half, args]) }\n";
    let folder = Folder::with(&[("main.zym", main), ("lib/m.zym", MODULE)]);
    folder.zym(&["main.zym", "--snapshot", "out.zys"]).prints("building\n");
    fs::remove_file(folder.path("lib/m.zym")).unwrap();
    folder.zym(&["out.zys", "one"]).prints("[21, [one]]\n");
}
