//! The REPL and colour, on a pseudo-terminal.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::FromRawFd;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::ptr;

use crate::folder::Folder;
use crate::live::{Process, Stream};

const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
const UP: &str = "\x1b[A";
/// The line editor turns bracketed paste on when it starts to read a line, and off when it has one.
const EDITING: &str = "\x1b[?2004h";
const EDITED: &str = "\x1b[?2004l";

struct Terminal {
    process: Process,
    keyboard: File,
    screen: Stream,
}

impl Terminal {
    fn run(mut command: Command) -> Self {
        let (mut master, mut slave) = (0, 0);
        let mut size = libc::winsize { ws_row: 24, ws_col: 200, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: the pointers are valid or null, and each new descriptor gets one owner.
        let [master, slave] = unsafe {
            assert_eq!(libc::openpty(&mut master, &mut slave, ptr::null_mut(), ptr::null_mut(), &raw mut size), 0);
            // A clone is closed on exec, so other tests' processes do not keep it.
            [master, slave].map(|descriptor| File::from_raw_fd(descriptor).try_clone().unwrap())
        };
        command.stdin(slave.try_clone().unwrap()).stdout(slave.try_clone().unwrap()).stderr(slave);
        // SAFETY: both calls may be made between fork and exec. They have Ctrl-C reach the child.
        unsafe {
            command.pre_exec(|| match libc::setsid() < 0 || libc::ioctl(0, libc::TIOCSCTTY as _, 0) < 0 {
                true => Err(io::Error::last_os_error()),
                false => Ok(()),
            })
        };
        let process = Process(command.spawn().unwrap());
        Self { process, screen: Stream::of(master.try_clone().unwrap()), keyboard: master }
    }

    fn repl(folder: &Folder, arguments: &[&str]) -> Self {
        let mut command = folder.command(arguments);
        command.env("NO_COLOR", "1");
        let mut terminal = Self::run(command);
        terminal.screen.until(EDITING);
        terminal
    }

    fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// What is shown between the end of a line and the next prompt.
    fn answer(&mut self) -> String {
        self.screen.until(EDITED);
        self.screen.until(EDITING).replace(EDITING, "").replace('\r', "").trim().into()
    }

    fn enter(&mut self, line: &str) -> String {
        self.press(&format!("{line}\r"));
        self.answer()
    }

    fn leave(mut self) {
        self.press(CTRL_D);
        assert_eq!(self.process.status(), Some(0));
    }
}

#[test]
fn values_are_shown_and_declarations_last_and_may_be_repeated() {
    let folder = Folder::with(&[("m.zym", "return {n: 5}")]);
    let mut repl = Terminal::repl(&folder, &["--", "x"]);
    for (line, answer) in [
        ("1 + 2", "3"),
        ("print(\"100%\")", "100%"),
        ("", ""),
        ("args", "[x]"),
        ("var a = 1", ""),
        ("var a = 2", ""),
        ("func f() { return a }", ""),
        ("func f() { return a * 10 }", ""),
        ("#define N 1", ""),
        ("#define N 3", ""),
        ("f() + N", "23"),
        ("struct P { x }", ""),
        ("struct P { x, y }", ""),
        ("P(1, 2).y", "2"),
        ("enum E { A }", ""),
        ("enum E { A, B }", ""),
        ("E.B", "E.B"),
        ("import m from \"m\"", ""),
        ("import m from \"m\"", ""),
        ("m().n", "5"),
        ("{k: 1}", "{\"k\": 1}"),
        ("{ var b = 4; print(b) }", "4"),
    ] {
        assert_eq!(repl.enter(line), answer, "{line}");
    }
    repl.leave();
}

#[test]
fn incomplete_input_is_continued() {
    let folder = Folder::with(&[]);
    let mut repl = Terminal::repl(&folder, &[]);
    for (lines, answer) in [
        (&["func f(n) {", "", "  return n * 2", "} f(4)"][..], "8"),
        (&["[1,", "2]"], "[1, 2]"),
        (&["1 +", "2"], "3"),
        (&["\"a", "b\""], "a\nb"),
        (&["/* a", "*/ 5"], "5"),
        (&["#if 0", "wrong", "#endif"], ""),
        (&["{", "k: 1", "}"], "{\"k\": 1}"),
        (&["{", "print(6)", "print(7) }"], "6\n7"),
    ] {
        let (last, first) = lines.split_last().unwrap();
        for line in first {
            assert_eq!(repl.enter(line), "", "{line}");
            repl.screen.until(". ");
        }
        assert_eq!(repl.enter(last), answer);
        repl.screen.until("> ");
    }
    repl.enter("(1 +");
    repl.press(CTRL_D);
    assert!(repl.answer().contains("end of the input"));
    repl.leave();
}

#[test]
fn errors_and_ctrl_c_lose_nothing() {
    let folder = Folder::with(&[]);
    let mut repl = Terminal::repl(&folder, &[]);
    repl.enter("var kept = 7");
    repl.enter("func bad() { return kpet }");
    let report = repl.enter("bad()");
    assert!(
        report.contains("'kept'?") && report.contains("<input 2>:1:21") && report.contains("| func bad"),
        "{report}"
    );
    assert!(repl.enter("var = 1").starts_with("error: "));

    repl.enter("func unfinished() {");
    repl.press(&format!("half typed{CTRL_C}"));
    repl.answer();
    for wait in ["while (true) {}", "sleep(1e9)"] {
        repl.press(&format!("print(6 * 7); {wait}\r"));
        repl.screen.until("42\r\n");
        repl.press(CTRL_C);
        assert!(repl.screen.until(EDITING).contains("Interrupted"));
    }
    assert_eq!(repl.enter("kept"), "7");
    repl.leave();
}

#[test]
fn each_input_has_the_limits_to_itself() {
    let folder = Folder::with(&[]);
    let mut repl = Terminal::repl(&folder, &["--fuel", "10000", "--timeout", "2"]);
    assert!(repl.enter("while (true) {}").contains("fuel"));
    assert!(repl.enter("sleep(1e9)").contains("timeout"));
    assert_eq!(repl.enter("for (var i = 0; i < 500; i++) {} print(1)"), "1");
    repl.leave();
}

#[test]
fn tab_completes_globals_fields_and_variants() {
    let folder = Folder::with(&[]);
    let mut repl = Terminal::repl(&folder, &[]);
    repl.enter("struct Bag { coins } enum Mood { GLAD } var hero = {bag: Bag(12), \"bad key\": 1}");
    assert_eq!(repl.enter("her\t.ba\t.c\t"), "12");
    assert_eq!(repl.enter("\"é\" + str(Moo\t.G\t)"), "éMood.GLAD");
    assert_eq!(repl.enter("leng\t([1])"), "1");
    assert_eq!(repl.enter("// nothing.at.all\t"), "");
    repl.leave();
}

#[test]
fn history_is_kept_between_runs() {
    let folder = Folder::with(&[]);
    let mut first = Terminal::repl(&folder, &[]);
    first.enter("(6 *");
    first.enter("7)");
    // It is killed.
    drop(first);
    let mut second = Terminal::repl(&folder, &[]);
    assert_eq!(second.enter(UP), "42");
    second.leave();
}

#[test]
fn a_terminal_gets_colour_unless_it_is_refused() {
    let folder = Folder::with(&[]);
    for (no_color, is_coloured) in [("", true), ("1", false)] {
        let mut command = folder.command(&["-e", "wrong"]);
        command.env("NO_COLOR", no_color);
        assert_eq!(Terminal::run(command).screen.until("^^^^^").contains('\x1b'), is_coloured);
    }
}

#[test]
fn a_terminal_gets_each_line_at_once() {
    let folder = Folder::with(&[]);
    let mut terminal = Terminal::run(folder.command(&["-e", "print(\"ready\"); while (true) {}"]));
    terminal.screen.until("ready\r\n");
    terminal.press(CTRL_C);
    terminal.screen.until("Interrupted");
    assert_eq!(terminal.process.signal(), Some(libc::SIGINT));
}

#[test]
fn a_signal_ends_the_repl_whether_it_waits_or_runs() {
    let folder = Folder::with(&[]);
    for is_running in [false, true] {
        let mut repl = Terminal::repl(&folder, &[]);
        if is_running {
            repl.press("print(6 * 7); while (true) {}\r");
            repl.screen.until("42");
        }
        repl.process.send(libc::SIGTERM);
        assert_eq!(repl.process.signal(), Some(libc::SIGTERM));
    }
}

#[cfg(feature = "system")]
impl Terminal {
    fn echoes(&self) -> bool {
        // SAFETY: zero is a valid `termios`, which the call fills in.
        unsafe {
            let mut modes: libc::termios = std::mem::zeroed();
            assert_eq!(libc::tcgetattr(std::os::fd::AsRawFd::as_raw_fd(&self.keyboard), &mut modes), 0);
            modes.c_lflag & libc::ECHO != 0
        }
    }
}

#[cfg(all(feature = "regex", feature = "system"))]
#[test]
fn the_game_takes_keys_at_once_and_leaves_the_terminal_as_it_was() {
    for (keys, last_words) in [("q", "Score"), ("\x1b[A", "Score"), (CTRL_C, "Interrupted")] {
        let folder = Folder::with(&[]);
        let mut command = folder.command(&[&crate::examples::example("snake")]);
        command.env_remove("XDG_DATA_HOME");
        let mut terminal = Terminal::run(command);
        terminal.screen.until("Q quits");
        assert!(!terminal.echoes());
        terminal.press(keys);
        terminal.screen.until("\x1b[?1049l");
        terminal.screen.until(last_words);
        terminal.process.status();
        assert!(terminal.echoes());
    }
}
