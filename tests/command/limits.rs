//! Limits and the sandbox.

use crate::folder::{Folder, zym};
use crate::live::Process;

#[test]
fn a_timeout_covers_compiling() {
    let folder = Folder::with(&[("a.zym", &"print(1 + 2)\n".repeat(300_000))]);
    folder.zym(&["a.zym", "--check", "--timeout", "0.001"]).fails(&["timeout"]);
}

#[test]
fn fuel_ends_a_loop_and_cannot_be_caught() {
    zym(&["--fuel", "10000", "-e", "for (var i = 0; i < 10; i++) {} print(1)"]).prints("1\n");
    let run = zym(&["--fuel", "10000", "-e", "pcall(func() { while (true) {} }); print(1)"]);
    assert_eq!(run.fails(&["fuel", "<code>:1:"]).out, "");
}

#[test]
fn the_memory_limit_counts_only_what_is_kept() {
    zym(&["--memory", "1M", "-e", "for (var i = 0; i < 20000; i++) { var a = [i, i, i, i, i, i, i, i] }"]).prints("");
    zym(&["--memory", "1M", "-e", "var s = \"x\"\nwhile (true) s = s + s"]).fails(&["memory", "1048576", "<code>:2:"]);
}

#[test]
fn a_timeout_ends_work_and_sleep_and_cannot_be_caught() {
    for code in ["while (true) {}", "sleep(1e9); print(1)", "while (true) pcall(() => sleep(1e9))"] {
        assert_eq!(zym(&["--timeout", "0.1", "-e", code]).fails(&["timeout is 0.1 s"]).out, "");
    }
    zym(&["--timeout", "1e15", "-e", "print(1)"]).prints("1\n");
}

#[test]
fn a_timeout_ends_a_script_whose_output_nobody_reads() {
    let folder = Folder::with(&[]);
    let mut process =
        Process(folder.command(&["--timeout", "0.5", "-e", "while (true) print(sqrt(2))"]).spawn().unwrap());
    assert_eq!(process.status(), Some(1));
}

#[test]
fn the_sandbox_keeps_modules_to_the_entry_folder_and_the_search_path() {
    let folder = Folder::with(&[
        ("app/inside.zym", "print(import(\"sub/a\"), import(\"b\"))"),
        ("app/outside.zym", "print(import(\"../secret\"))"),
        ("app/sub/a.zym", "return \"a%s\""),
        ("libs/b.zym", "return \"b\""),
        ("secret.zym", "return \"secret\""),
    ]);
    folder.zym(&["--sandbox", "-I", "libs", "app/inside.zym"]).prints("ab\n");
    folder.zym(&["app/outside.zym"]).prints("secret\n");
    folder.zym(&["--sandbox", "app/outside.zym"]).fails(&["not found"]);
    folder.zym(&["--sandbox", "app/outside.zym", "--combined"]).fails(&["not found"]);
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("../secret.zym", folder.path("app/link.zym")).unwrap();
        folder.write("app/linked.zym", "import(\"link\")");
        folder.zym(&["--sandbox", "app/linked.zym"]).fails(&["not found"]);
    }
}

#[test]
fn the_sandbox_opens_no_library() {
    let library = format!("fake{}", std::env::consts::DLL_SUFFIX);
    let folder = Folder::with(&[("a.zym", "import(\"fake\")"), (&library, "not a library")]);
    folder.zym(&["a.zym"]).fails(&["Cannot load the extension"]);
    folder.zym(&["a.zym", "--sandbox"]).fails(&["not found"]);
    folder.zym(&["a.zym", "-o", "a.zbc"]).prints("");
    folder.zym(&["a.zbc", "--sandbox"]).fails(&["not found"]);
    folder.zym(&["--sandbox", "-e", "Ffi"]).fails(&["Undefined name 'Ffi'"]);
}

#[cfg(all(feature = "ffi", target_os = "linux", target_env = "gnu"))]
mod foreign {
    use super::*;
    use crate::live;

    #[test]
    fn output_of_c_stays_in_order() {
        let code = r#"var puts = Ffi.open("libc.so.6").bind("int puts(const char*)"); print(1); puts("2"); print(3)"#;
        zym(&["-e", code]).prints("1\n2\n3\n");
    }

    #[test]
    fn a_native_built_against_the_plain_header_finds_the_api() {
        let source = "#include <zym/zym.h>\nZymValue greet(ZymVM *vm) { return zym_newString(vm, \"hello\"); }\n";
        let folder = Folder::with(&[("greet.c", source)]);
        let include = concat!("-I", env!("CARGO_MANIFEST_DIR"), "/include");
        let built = folder.program("cc", &[include, "-shared", "-fPIC", "greet.c", "-o", "greet.so"]).status();
        assert!(built.unwrap().success());
        folder.zym(&["-e", r#"print(Ffi.open("./greet.so").native("greet()")())"#]).prints("hello\n");
    }

    #[test]
    fn a_timeout_ends_a_call_that_never_returns() {
        let code = r#"print(1); Ffi.open("libc.so.6").bind("int pause(void)")()"#;
        assert_eq!(zym(&["--timeout", "0.5", "-e", code]).fails(&["timeout"]).out, "1\n");
    }

    #[test]
    fn ctrl_c_ends_a_call_that_never_returns() {
        let code = r#"var get = Ffi.open("libc.so.6").bind("int getchar(void)"); print(1); sleep(0); get()"#;
        let folder = Folder::with(&[]);
        let (mut process, mut out, _) = live::start(folder.command(&["-e", code]).stdin(std::process::Stdio::piped()));
        out.until("1\n");
        std::thread::sleep(std::time::Duration::from_millis(200));
        process.interrupt();
        assert_eq!(process.signal(), Some(libc::SIGINT));
    }
}
