//! The command's call of `main`.

use crate::folder::{Folder, zym};
use crate::live;
use crate::products::execute;

#[test]
fn main_is_called_after_the_top_level_however_the_program_is_stored() {
    let script = "func main(argv) { print(slice(argv, 1, length(argv))); print(contains(argv[0], args[0])) }\nprint(1)";
    let folder = Folder::with(&[("a.zym", script)]);
    folder.zym(&["a.zym", "-o", "a.zbc", "--strip"]).prints("");
    folder.zym(&["a.zym", "-o", "app.exe"]).prints("");
    for start in [&["a.zym"][..], &["a.zbc"], &["--watch", "a.zym"], &["-e", script, "--"]] {
        folder.zym(&[start, &["zym", "b"]].concat()).prints("1\n[zym, b]\ntrue\n");
    }
    execute(&folder, "app.exe", &["app.exe"]).prints("1\n[app.exe]\ntrue\n");
}

#[test]
fn a_program_that_uses_the_name_is_left_alone() {
    for rest in ["var f = main", "func never() { main([]) }", "func never() { main = 1 }", "pcall(() => [main])"] {
        zym(&["-e", &format!("func main(argv) {{ print(1) }}\n{rest}")]).prints("");
    }
    let folder = Folder::with(&[("a.zym", "func main(argv) { print(1) }\nif (false) main(args)")]);
    folder.zym(&["a.zym", "-o", "a.zbc"]).prints("");
    for file in ["a.zym", "a.zbc"] {
        folder.zym(&[file]).prints("");
    }
    zym(&["-e", "func main(argv) { print(1) }\nmain(args)"]).prints("1\n");
    zym(&["-e", "func main() { print(1) }\nfunc main(a, b) { print(2) }"]).prints("");
    zym(&["-e", "func main(argv) { print(1) }\nvar m = {main: \"main\"}\nm.main"]).prints("1\n");
    Folder::with(&[("m.zym", "func main(argv) { print(1) }")]).zym(&["-e", "import(\"m\")"]).prints("");
}

#[test]
fn main_is_under_the_limits_and_its_errors_are_reported() {
    zym(&["-e", "func main(argv) { error(\"no\") }"]).fails(&["no", "<code>:1:19"]);
    zym(&["--fuel", "1000", "-e", "func main(argv) { while (true) {} }"]).fails(&["fuel"]);
    assert_eq!(zym(&["-e", "func main(argv) { print(1) }\nerror(\"no\")"]).fails(&["no"]).out, "");
}

#[test]
fn edits_reach_a_main_that_is_running() {
    let script = |done| {
        format!("func done() {{ return {done} }}\nfunc main(argv) {{ print(1); while (!done()) sleep(5); print(2) }}")
    };
    let folder = Folder::with(&[("a.zym", &script(false))]);
    let (mut process, mut out, _err) = live::start(&mut folder.command(&["a.zym", "--watch"]));
    out.until("1\n");
    folder.write("a.zym", script(true));
    assert_eq!((out.until("\n").as_str(), process.status()), ("2\n", Some(0)));
}
