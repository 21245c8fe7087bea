//! `--watch`.

use std::fs;

use crate::folder::Folder;
use crate::live;

/// Prints each new word with a count of them, and ends after "end".
fn game(word: &str, pause: &str) -> String {
    format!(
        "var seen = 0\nfunc word() {{ return {word} }}\nvar last\nwhile (last != \"end\") {{\n\
         if (word() != last) {{ last = word(); seen++; print(\"%s %n\", last, seen) }}\n{pause}\n}}"
    )
}

#[test]
fn edits_take_effect_and_state_stays() {
    for pause in ["sleep(10)", ""] {
        let folder = Folder::with(&[("a.zym", &game("\"one\"", pause))]);
        let (mut process, mut out, mut err) = live::start(&mut folder.command(&["--watch", "a.zym"]));
        out.until("one 1\n");
        folder.write("a.zym", game("\"second\"", pause));
        out.until("second 2\n");
        err.until("reloaded a.zym\n");

        // As editors save: a new file takes the name.
        folder.write("draft", game("\"end\"", pause));
        // Windows may refuse that for the moment in which the command reads the file.
        let rename = || fs::rename(folder.path("draft"), folder.path("a.zym"));
        let wait = |_: &_| std::thread::sleep(std::time::Duration::from_millis(5));
        (0..1000).find_map(|_| rename().inspect_err(wait).ok()).unwrap();
        out.until("end 3\n");
        assert_eq!(process.status(), Some(0));
    }
}

#[test]
fn a_faulty_edit_is_reported_and_the_old_code_goes_on() {
    let folder = Folder::with(&[("a.zym", &game("\"one\"", "sleep(10)"))]);
    let (mut process, mut out, mut err) = live::start(&mut folder.command(&["a.zym", "--watch"]));
    out.until("one 1\n");
    folder.write("a.zym", game("* 2", "sleep(10)"));
    assert!(err.until("old code goes on").contains("2 | func word() { return * 2 }"));
    folder.write("a.zym", game("\"lost\"", "sleep(10)") + "\nfunc onReload() { error(\"no way\") }");
    assert!(err.until("old code goes on").contains("error: no way"));
    fs::remove_file(folder.path("a.zym")).unwrap();
    assert!(err.until("old code goes on").contains("Cannot read"));
    folder.write("a.zym", game("\"end\"", "sleep(10)"));
    assert_eq!(out.until("\n"), "end 2\n");
    assert_eq!(process.status(), Some(0));
}

#[test]
fn modules_are_watched_even_those_that_come_later() {
    let folder = Folder::with(&[("a.zym", &game("import(\"m\")", "sleep(10)")), ("m.zym", "return \"one\"")]);
    let (mut process, mut out, mut err) = live::start(&mut folder.command(&["a.zym", "--watch"]));
    out.until("one 1\n");
    folder.write("m.zym", "return import(\"later\")");
    assert!(err.until("old code goes on").contains("not found"));
    folder.write("later.zym", "return \"second\"");
    out.until("second 2\n");
    folder.write("later.zym", "return \"end\"");
    out.until("end 3\n");
    assert_eq!(process.status(), Some(0));
}

#[test]
fn a_module_keeps_its_variables_and_may_sleep_as_it_runs_again() {
    let module = |word: &str| format!("var runs = 0\nruns++\nsleep(1)\nreturn runs == 3 ? \"end\" : \"{word}\"");
    let folder = Folder::with(&[("a.zym", &game("import(\"m\")", "sleep(10)")), ("m.zym", &module("one"))]);
    let (mut process, mut out, _err) = live::start(&mut folder.command(&["a.zym", "--watch"]));
    out.until("one 1\n");
    folder.write("m.zym", module("second"));
    out.until("second 2\n");
    folder.write("m.zym", module("the third"));
    out.until("end 3\n");
    assert_eq!(process.status(), Some(0));
}

#[test]
fn sleep_works_where_the_script_cannot_be_suspended() {
    let script = "func onReload() { sleep(1); print(\"migrated\") }\n\
                  sort([2, 1], func(a, b) { sleep(1); return a - b })\nprint(\"ready\")\nwhile (true) sleep(10)";
    let folder = Folder::with(&[("a.zym", script)]);
    let (_process, mut out, _) = live::start(&mut folder.command(&["a.zym", "--watch"]));
    out.until("ready\n");
    folder.write("a.zym", format!("{script}\n"));
    out.until("migrated\n");
}

#[test]
fn limits_still_apply() {
    let folder = Folder::with(&[("a.zym", "while (true) {}")]);
    folder.zym(&["a.zym", "--watch", "--timeout", "0.2"]).fails(&["timeout"]);
    folder.zym(&["a.zym", "--watch", "--fuel", "1000000"]).fails(&["fuel"]);
}
