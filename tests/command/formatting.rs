//! `--format`.

use crate::folder::Folder;

#[test]
fn files_and_folders_are_rewritten_in_place() {
    let folder =
        Folder::with(&[("a.zym", "a=1"), ("lib/b.zym", "b=1"), ("lib/c.zym", "c = 1\n"), ("lib/d.txt", "d=1")]);
    let listed = folder.zym(&["--format", "--check", "a.zym", "lib"]);
    assert_eq!((listed.status, listed.out.replace('\\', "/")), (Some(1), "a.zym\nlib/b.zym\n".into()));
    assert_eq!(folder.read("a.zym"), b"a=1");
    folder.zym(&["--format", "a.zym", "lib"]).prints("");
    assert_eq!(
        ["a.zym", "lib/b.zym", "lib/d.txt"].map(|name| folder.read(name)),
        [&b"a = 1\n"[..], b"b = 1\n", b"d=1"]
    );
    folder.zym(&[".", "--format", "--check"]).prints("");
}

#[test]
fn a_dash_filters_standard_input() {
    Folder::with(&[]).zym_reading(&["-", "--format"], "f( 1 )").prints("f(1)\n");
}

#[test]
fn a_file_with_a_syntax_error_is_left_alone() {
    let folder = Folder::with(&[("a.zym", "x=1\nlet y=2"), ("b.zym", "b=1")]);
    folder.zym(&["--format", "a.zym", "missing.zym", "b.zym"]).fails(&["a.zym:2:5", "note: ", "missing.zym"]);
    assert_eq!([folder.read("a.zym"), folder.read("b.zym")], [&b"x=1\nlet y=2"[..], b"b = 1\n"]);
}

#[test]
fn the_stripped_bytecode_stays_the_same() {
    let script = "#define TWICE(x) x;x\nconst a=[1,\n2]\nclass A{func f(b=1){return b\n-1}}\nfor(var i in a){TWICE(print(`${ i }`))\n}";
    let folder = Folder::with(&[("a.zym", script)]);
    folder.zym(&["a.zym", "--strip", "-o", "before.zbc"]).prints("");
    folder.zym(&["a.zym", "--format"]).prints("");
    folder.zym(&["a.zym", "--strip", "-o", "after.zbc"]).prints("");
    assert_ne!(folder.read("a.zym"), script.as_bytes());
    assert_eq!(folder.read("before.zbc"), folder.read("after.zbc"));
}
