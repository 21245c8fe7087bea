//! Extensions that link other libraries, and prototypes that say more than their types.

use crate::folder::{Folder, Run};

/// Builds `libNAME.so`, which links the libraries `linked`.
fn build(folder: &Folder, name: &str, source: &str, linked: &[&str]) {
    folder.write("source.c", source);
    let include = concat!("-I", env!("CARGO_MANIFEST_DIR"), "/include");
    let mut cc = folder.program("cc", &[include, "-shared", "-fPIC", "source.c", "-L.", "-Wl,-rpath,$ORIGIN"]);
    Run::of(cc.arg("-o").arg(format!("lib{name}.so")).args(linked.iter().map(|name| format!("-l{name}")))).prints("");
}

const GREETING: &str = "#include <zym/extension.h>\n\
    ZYM_EXPORT ZymValue greet(ZymVM *vm) { return zym_newString(vm, \"hello\"); }\n\
    ZYM_EXTENSION(vm) { return zym_newString(vm, \"the greeting's entry\"); }\n";
const PLAIN: &str = "#include <stdint.h>\nuint64_t greet(void *);\nuint64_t pass(void *vm) { return greet(vm); }\n";
const OUTER: &str = "#include <zym/extension.h>\nZymValue pass(ZymVM *);\nZYM_EXTENSION(vm) { return pass(vm); }\n";

#[test]
fn linked_libraries_may_use_the_api_but_lend_no_entry() {
    let folder = Folder::with(&[]);
    build(&folder, "greeting", GREETING, &[]);
    build(&folder, "plain", PLAIN, &["greeting"]);
    build(&folder, "outer", OUTER, &["plain"]);
    folder
        .zym(&["-e", "print(import(\"outer\")); print(import(\"greeting\"))"])
        .prints("hello\nthe greeting's entry\n");
    folder.zym(&["-e", "import(\"plain\")"]).fails(&["no entry"]);
    if cfg!(feature = "ffi") {
        folder.zym(&["-e", "print(Ffi.open(\"./libplain.so\").native(\"pass()\")())"]).prints("hello\n");
    }

    let newer = "void *table;\nstruct { unsigned long count; void *table; } zym_extension_link = {99999, &table};\n\
                 long greet(void *vm) { return 0; }\n";
    build(&folder, "greeting", newer, &[]);
    folder.zym(&["-e", "import(\"outer\")"]).fails(&["links \"libgreeting.so\"", "newer libzym"]);
}

#[cfg(feature = "ffi")]
#[test]
fn a_label_in_a_prototype_picks_the_function() {
    let folder = Folder::with(&[]);
    build(&folder, "two", "int version(void) { return 1; } int second(void) { return 2; }", &[]);
    let code = r#"print(Ffi.open("./libtwo.so").bind("int version(void) __asm__ (\"\" \"second\");")())"#;
    folder.zym(&["-e", code]).prints("2\n");
}
