//! The modules that need a permission, as the command grants them.

use std::fs;
use std::io::{Read, Write};
use std::path::Path;
use std::process::Stdio;

use crate::folder::{Folder, Run, zym};

/// The cases have the form of those in `tests/scripts`. Those that start other programs need Unix's.
#[test]
fn the_cases_pass_in_each_stress_mode() {
    let cases = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/system")).unwrap();
    for case in cases.map(|entry| entry.unwrap().path()) {
        let (text, folder) = (fs::read_to_string(&case).unwrap(), Folder::with(&[]));
        if !cfg!(unix) && (text.contains("Process.exec") || text.contains("Process.spawn")) {
            continue;
        }
        let after = |mark: &'static str| text.lines().filter_map(move |line| Some(line.split_once(mark)?.1));
        let expected: String = after("// expect: ").flat_map(|line| [line, "\n"]).collect();
        let error = after("// expect runtime error: ").next();
        for stress in ["", "cycles", "steps", "barriers"] {
            let run = Run::of(folder.command(&[case.to_str().unwrap()]).env("ZYM_GC_STRESS", stress));
            let mut plain = run.out.split('\x1b');
            let first = plain.next().unwrap().to_owned();
            let out = plain.fold(first, |out, styled| out + styled.split_once('m').unwrap().1);
            assert_eq!((out, run.status), (expected.clone(), Some(error.is_some().into())), "{case:?} {run:?}");
            assert!(run.err.lines().next().unwrap_or_default().contains(error.unwrap_or_default()), "{case:?} {run:?}");
        }
    }
}

#[test]
fn the_sandbox_has_only_the_clock_and_the_console() {
    let sandboxed = |code| zym(&["--sandbox", "-e", code]);
    for module in ["File", "Dir", "Process", "System"] {
        sandboxed(module).fails(&[module, "ZYM_ALLOW_SYSTEM"]);
    }
    sandboxed("Console.writeLine(Time.now() > 0); print(Path.expandUser(\"~\"))").prints("true\n~\n");
    let draw = "print(random(1, 1e15))";
    assert_eq!(sandboxed(draw).output(), sandboxed(draw).output());
    assert_ne!(zym(&["-e", draw]).output(), zym(&["-e", draw]).output());
}

#[test]
fn exit_passes_every_pcall_and_frees_the_vm() {
    let folder = Folder::with(&[]);
    let code = "var f = File.open(\"log\", \"w\"); f.writeString(\"kept\"); print(1); pcall(Process.exit, 7); print(2)";
    let run = folder.zym(&["-e", code]);
    assert_eq!((run.status, run.out.as_str(), run.err.as_str()), (Some(7), "1\n", ""));
    assert_eq!(folder.read("log"), b"kept");
    zym(&["-e", "func main(argv) { Process.exit(); print(1) }"]).prints("");
    zym(&["-e", "Process.exit(256)"]).fails(&["requires"]);
    zym(&["-e", "error(\"The script asked to exit with the code 0\")"]).fails(&["exit"]);
}

#[test]
fn standard_input_is_read_as_text() {
    let code = "print(JSON.stringify([Console.readLine(), Console.readChar(), Console.readChar(), Console.readLine(), Console.readLine()]))";
    Folder::with(&[])
        .zym_reading(&["-e", code], "\u{feff}a\r\né\r\nlast")
        .prints("[\"a\",\"é\",\"\\r\",\"\",\"last\"]\n");
    Folder::with(&[]).zym_reading(&["-e", "Console.readLine()"], b"\xff\xfea\0").fails(&["UTF-16"]);
}

#[test]
fn only_what_a_script_left_changed_is_undone() {
    let shows = |code, expected: &str| assert_eq!(zym(&["-e", code]).out, expected.replace('^', "\x1b["), "{code}");
    shows(
        "Console.setBold(true); Console.setDim(true); Console.setBold(false); Console.setDim(false)",
        "^1m^2m^22m^2m^22m",
    );
    shows(
        "Console.setColor(9); Console.hideCursor(); Console.useAltScreen(); error(\"no\")",
        "^91m^?25l^?1049h^0m^?25h^?1049l",
    );
    shows(
        "Console.hideCursor(); Console.moveCursor(0, 2.9); Console.moveCursorUp(0); Process.exit()",
        "^?25l^1;2H^?25h",
    );
    shows("Console.setTitle(\"a\\x07\\u009bé\")", "\x1b]0;aé\x07");
}

#[test]
fn a_closed_pipe_ends_a_run_that_writes_through_the_console() {
    let mut child = Folder::with(&[])
        .command(&["-e", "while (true) pcall(Console.writeLine, 1)"])
        .current_dir(".")
        .spawn()
        .unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 2]).unwrap();
    Run::from(child.wait_with_output().unwrap()).prints("");
}

#[test]
fn input_is_ready_only_once_it_has_come() {
    let code = "print(Console.hasInput()); while (!Console.hasInput()) Time.sleep(1); print(Console.readChar())";
    let folder = Folder::with(&[]);
    let (mut process, mut out, _err) = crate::live::start(folder.command(&["-e", code]).stdin(Stdio::piped()));
    assert_eq!(out.until("\n"), "false\n");
    process.0.stdin.as_mut().unwrap().write_all(b"q").unwrap();
    assert_eq!((out.until("\n").as_str(), process.status()), ("q\n", Some(0)));
}

#[test]
fn edits_reach_a_loop_that_sleeps_through_a_module() {
    let script = |done| format!("func done() {{ return {done} }}\nprint(1); while (!done()) Time.sleep(100); print(2)");
    let folder = Folder::with(&[("a.zym", &script(false))]);
    let (mut process, mut out, _err) = crate::live::start(&mut folder.command(&["a.zym", "--watch", "--sandbox"]));
    out.until("1\n");
    folder.write("a.zym", script(true));
    assert_eq!((out.until("\n").as_str(), process.status()), ("2\n", Some(0)));
}

#[cfg(target_os = "linux")]
mod linux {
    use std::os::unix::process::CommandExt;

    use super::*;

    fn limited(folder: &Folder, resource: i32, limit: libc::rlim_t, code: &str) -> Run {
        let mut command = folder.command(&["-e", code]);
        // SAFETY: both calls may be made between fork and exec.
        unsafe {
            command.pre_exec(move || {
                libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
                libc::setrlimit(resource as _, &libc::rlimit { rlim_cur: limit, rlim_max: limit });
                Ok(())
            })
        };
        Run::of(&mut command)
    }

    #[test]
    fn a_write_that_finds_no_room_says_so_and_keeps_the_old_content() {
        let folder = Folder::with(&[("save", "old"), ("large", &"x".repeat(9000))]);
        let code = "print([File.writeText(\"save\", repeat(\"y\", 9000)), File.copy(\"large\", \"save\"), File.readText(\"save\")])
            var f = File.open(\"new\", \"w\")
            print([f.writeString(repeat(\"z\", 2000)), f.flush(), f.close(), lastError().code, Dir.files(\".\", true)])
            print([File.append(\"/dev/full\", \"x\"), lastError().message])";
        limited(&folder, libc::RLIMIT_FSIZE as i32, 1000, code).prints(
            "[false, false, old]\n[true, false, false, other, [large, new, save]]\n\
             [false, Cannot append to \"/dev/full\": No space left on device]\n",
        );
    }

    #[test]
    fn files_that_nobody_closes_do_not_use_up_the_descriptors() {
        let code = "for (var i = 0; i < 200; i++) assert(File.open(\"a\", \"r\") != null, \"open\")";
        limited(&Folder::with(&[("a", "")]), libc::RLIMIT_NOFILE as i32, 32, code).prints("");
    }

    #[test]
    fn names_need_not_be_utf8() {
        let code = "File.writeText(\"caf\\xe9\", \"1\"); print([Dir.files(\".\")[0] == \"caf\\xe9\", File.readText(\"caf\\xe9\")])";
        zym(&["-e", code]).prints("[true, 1]\n");
    }

    #[test]
    fn local_time_follows_the_zone() {
        let folder = Folder::with(&[]);
        let in_zone =
            |zone| Run::of(folder.command(&["-e", "print([Time.timezone(), Time.date().dst])"]).env("TZ", zone));
        in_zone("IST-5:30").prints("[{\"bias\": 330, \"name\": IST}, false]\n");
        // Summer time lasts all year here.
        in_zone("EST5EDT,0/0,J365/25").prints("[{\"bias\": -240, \"name\": EDT}, true]\n");
    }

    #[test]
    fn folders_follow_the_variables_of_the_vm() {
        let folder = Folder::with(&[(".config/user-dirs.dirs", "XDG_MUSIC_DIR=\"$HOME/Musik\"\n")]);
        let code = "System.unsetEnv(\"XDG_CONFIG_HOME\"); print(Path.relative(System.homeDir(), System.systemDir(\"Music\")))
            System.setEnv(\"HOME\", \"/h\"); System.setEnv(\"XDG_CACHE_HOME\", \"relative\"); System.setEnv(\"XDG_DATA_HOME\", \"/d\")
            print([Path.expandUser(\"~/x\"), Path.expandUser(\"~x\"), System.cacheDir(), System.dataDir()])";
        folder.zym(&["-e", code]).prints("Musik\n[/h/x, ~x, /h/.cache, /d]\n");
    }

    #[cfg(feature = "ffi")]
    #[test]
    fn foreign_functions_take_buffers() {
        let code = r#"var libc = Ffi.open("libc.so.6"); var b = Buffer.fromString("abcd"); b.resize(3)
            libc.bind("void *memset(void *, int, size_t)")(b, 120, 2)
            print([b.toString(), libc.bind("size_t strlen(const char *)")(b)])"#;
        zym(&["-e", code]).prints("[xxc, 3]\n");
    }
}
