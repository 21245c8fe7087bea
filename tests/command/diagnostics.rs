//! What an error looks like.

use crate::folder::{Folder, zym};
use crate::live;

fn report(script: &str) -> String {
    Folder::with(&[("a.zym", script)]).zym(&["a.zym"]).fails(&[]).err
}

/// The characters above the marks.
fn marked(report: &str) -> String {
    let lines: Vec<_> = report.lines().collect();
    let marks = lines.iter().position(|line| line.ends_with('^')).unwrap_or_else(|| panic!("no mark in {report}"));
    lines[marks - 1].chars().zip(lines[marks].chars()).filter(|&(_, mark)| mark == '^').map(|(c, _)| c).collect()
}

#[test]
fn a_report_has_the_message_the_place_the_line_and_the_callers() {
    let module = "func area(side) {\n    return side * sdie\n}\nreturn {area: area}";
    let folder = Folder::with(&[("a.zym", "var m = import(\"m\")\nprint(m.area(2))"), ("m.zym", module)]);
    let expected = "\
error: Undefined name 'sdie'; did you mean 'side'?
 --> m.zym:2:19
  |
2 |     return side * sdie
  |                   ^^^^
    in area at m.zym:2:19
    called from <script> at a.zym:2:9
";
    assert_eq!(folder.zym(&["a.zym"]).fails(&[]).err, expected);
}

#[test]
fn notes_come_last() {
    assert!(report("var hero\nprint(hero.name)").ends_with("^\nnote: the variable 'hero' is null\n"));
    for script in ["print(\"a\", 1)", "print(1, 2)"] {
        assert!(report(script).contains("note: print(value) writes a line"), "{}", report(script));
    }
}

#[test]
fn the_nearest_name_is_suggested() {
    for (script, meant) in [
        ("prnit(1)", "print"),
        ("lenght([])", "length"),
        ("var total = 1\ntotl = 2", "total"),
        ("func f(count) { return cuont }\nf(1)", "count"),
        ("struct Hero { health }\nHero(1).helth", "health"),
        ("struct Hero { health }\nvar h = Hero(1)\nh.helth = 2", "health"),
        ("struct Hero { health }\nvar h = Hero { .helth = 1 }", "health"),
        ("enum Colour { RED, GREEN }\nColour.GREN", "GREEN"),
        ("enum Colour { RED, GREEN }\nColor.GREEN", "Colour"),
    ] {
        assert!(report(script).contains(&format!("did you mean '{meant}'?")), "{}", report(script));
    }
}

#[test]
fn words_that_name_no_variable_are_not_suggested() {
    let script = "// zebras\n/* zebras */ var m = {}\nm.zebras = \"\\\" zebras\" + \"\"\" \" zebras\"\"\"\nzebra";
    assert!(report(script).starts_with("error: Undefined name 'zebra'\n"), "{}", report(script));
}

#[test]
fn a_message_is_never_a_format() {
    assert!(report("error(\"100%s {} %n\\n\\tnext\")").starts_with("error: 100%s {} %n\n\tnext\n"));
}

#[test]
fn the_mark_stays_under_its_span() {
    let padding = "1; ".repeat(50_000);
    for (line, column) in [
        ("\t\tvar a =\t1;\twrong".into(), 14),
        ("var s = \"éßñ\"; wrong".into(), 16),
        ("var s = \"\x1b[2J\x07\"; wrong".into(), 18),
        (format!("{padding}wrong; {padding}"), 150_001),
        (format!("var s = \"{}\"; wrong", "é".repeat(500)), 513),
        (format!("{}wrong", " ".repeat(500)), 501),
    ] as [(String, u32); 6]
    {
        let report = report(&line);
        assert_eq!(marked(&report), "wrong", "{report}");
        assert!(report.contains(&format!("a.zym:1:{column}\n")) && report.len() < 1000, "{report}");
        assert!(!report.contains('\x1b'), "{report}");
    }
}

#[test]
fn any_span_of_any_line_can_be_shown() {
    let wide = "漢😀e\u{301}\t";
    for count in [0, 1, 13, 19, 20, 21, 27, 28, 29, 60] {
        let text = wide.repeat(count);
        for script in [format!("\"{text}\" \"{text}"), format!("/*{text}*/ 1 +"), format!("/*{text}*/ 漢 /*{text}*/")]
        {
            assert!(report(&script).contains(" --> a.zym:1:"));
        }
    }
    assert!(report("var a = (\n\n").contains("a.zym:"));
}

#[test]
fn a_deep_trace_is_short() {
    let report = report("func down() { return 1 + down() }\ndown()");
    assert!(report.contains("Stack overflow") && report.contains(" more\n") && report.lines().count() < 12, "{report}");
}

#[test]
fn a_file_that_has_changed_is_not_misquoted() {
    let module = "print(\"ready\")\nsleep(1e9)";
    let folder = Folder::with(&[("a.zym", "import(\"m\")"), ("m.zym", module), ("b.zym", module)]);
    for (entry, edited, excerpt) in [("a.zym", "m.zym", ""), ("b.zym", "b.zym", "2 | sleep(1e9)")] {
        let (_process, mut out, mut err) = live::start(&mut folder.command(&[entry, "--timeout", "2"]));
        out.until("ready\n");
        folder.write(edited, "// other\n// lines");
        let report = err.until(if excerpt.is_empty() { "called from" } else { excerpt });
        assert!(report.contains(&format!("{edited}:2:1")) && !report.contains("lines"), "{report}");
    }
}

#[test]
fn bytecode_has_no_file_quoted() {
    let folder = Folder::with(&[("a.zym", "error(\"no\")")]);
    folder.zym(&["a.zym", "-o", "a.zbc"]).prints("");
    folder.write("a.zym", "a secret");
    assert_eq!(folder.zym(&["a.zbc"]).fails(&[]).err, "error: no\n --> a.zym:1:1\n");
}

#[test]
fn there_is_no_colour_in_a_pipe() {
    assert!(!zym(&["-e", "wrong"]).fails(&["^^^^^"]).err.contains('\x1b'));
}
