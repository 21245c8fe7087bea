//! Signals flush the output, and then end the command.

use std::io::Read;
use std::os::unix::process::CommandExt;

use crate::folder::Folder;
use crate::live::{self, Process};

/// Signals a script once it has written its file `ready`, so that its output has not been flushed for the test's sake.
#[cfg(all(target_os = "linux", feature = "ffi"))]
fn ends_by(signal: i32, flags: &[&str], wait: &str) {
    let script = format!(
        "var libc = Ffi.open(\"libc.so.6\")\nprint(\"kept\")\nlibc.bind(\"int creat(const char*, int)\")(\"ready\", 384)\n{wait}"
    );
    let folder = Folder::with(&[("a.zym", &script)]);
    let (mut process, mut out, _err) = live::start(folder.command(&["a.zym"]).args(flags));
    while !folder.path("ready").exists() {
        assert_eq!(process.0.try_wait().unwrap(), None);
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    process.send(signal);
    assert_eq!((process.signal(), out.until("\n").as_str()), (Some(signal), "kept\n"), "{wait}");
}

#[cfg(all(target_os = "linux", feature = "ffi"))]
#[test]
fn what_was_printed_survives() {
    for signal in [libc::SIGTERM, libc::SIGHUP, libc::SIGINT, libc::SIGUSR1, libc::SIGALRM] {
        ends_by(signal, &[], "while (true) {}");
    }
    ends_by(libc::SIGTERM, &["--watch"], "while (true) {}");
    ends_by(libc::SIGTERM, &["--timeout", "100"], "while (true) pcall(() => sleep(1e9))");
    ends_by(
        libc::SIGTERM,
        &[],
        "var ends = Ffi.buffer(8)\nlibc.bind(\"int pipe(int*)\")(ends)\nlibc.bind(\"long read(int, void*, size_t)\")(ends.get(\"int\", 0), ends, 1)",
    );
}

#[cfg(all(target_os = "linux", feature = "ffi"))]
#[test]
fn what_was_printed_survives_a_failure_of_native_code() {
    let folder = Folder::with(&[]);
    for signal in [libc::SIGABRT, libc::SIGSEGV] {
        let code = format!("print(1); Ffi.open(\"libc.so.6\").bind(\"int raise(int)\")({signal})");
        let (mut process, mut out, _err) = live::start(&mut folder.command(&["-e", &code]));
        assert_eq!((process.signal(), out.until("\n").as_str()), (Some(signal), "1\n"));
    }
}

#[test]
fn a_write_that_is_blocked_does_not_keep_the_process() {
    let folder = Folder::with(&[]);
    let mut process = Process(folder.command(&["-e", "while (true) print(repeat(\"x\", 1000000))"]).spawn().unwrap());
    process.0.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    process.interrupt();
    assert_eq!(process.signal(), Some(libc::SIGINT));
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let folder = Folder::with(&[]);
    for signal in [libc::SIGINT, libc::SIGHUP] {
        let mut command = folder.command(&["-e", "print(1); sleep(300); print(2)"]);
        // SAFETY: `signal` may be called between fork and exec.
        unsafe {
            command.pre_exec(move || {
                libc::signal(signal, libc::SIG_IGN);
                Ok(())
            })
        };
        let (mut process, mut out, _err) = live::start(&mut command);
        out.until("1\n");
        process.send(signal);
        assert_eq!((out.until("\n").as_str(), process.status()), ("2\n", Some(0)));
    }
}
