//! Files as people save them.

use crate::folder::Folder;

/// The last line fails, after letters of more than one byte.
const SCRIPT: &str = "// Grüße\n#define WORD \"né\"\nprint(WORD + \"\"\"\n😀\n\"\"\")\nvar s = \"é\"; wrong\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

/// Runs `content` as an entry file and as a module, under names with spaces and accents.
fn in_both_roles(content: &[u8], check: impl Fn(crate::folder::Run, &str)) {
    let (folder, name) = (Folder::with(&[("main.zym", "import(\"mes données/jeu n°1\")")]), "mes données/jeu n°1.zym");
    folder.write(name, content);
    check(folder.zym(&[name]), name);
    check(folder.zym(&["main.zym"]), name);
    check(folder.zym_reading(&["-"], content), "<stdin>");
}

#[test]
fn every_form_gives_the_same_output_and_excerpt() {
    let (marked, crlf) = (format!("\u{feff}{SCRIPT}"), SCRIPT.replace('\n', "\r\n"));
    let (comment, rest) = SCRIPT.split_once('\n').unwrap();
    let forms: [Vec<u8>; 11] = [
        SCRIPT.into(),
        marked.clone().into(),
        crlf.clone().into(),
        SCRIPT.replace('\n', "\r").into(),
        SCRIPT.trim_end().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(SCRIPT, u16::to_le_bytes),
        utf16(SCRIPT, u16::to_be_bytes),
        utf16(&format!("\u{feff}{crlf}"), u16::to_le_bytes),
        [latin1(comment), b"\n".into(), rest.into()].concat(),
    ];
    for form in forms {
        in_both_roles(&form, |run, name| {
            let excerpt = format!("{name}:6:14\n  |\n6 | var s = \"é\"; wrong\n  |              ^^^^^\n");
            assert_eq!(run.fails(&[&excerpt]).out, "né😀\n");
        });
    }
}

#[test]
fn a_mark_does_not_shift_the_first_line() {
    in_both_roles("\u{feff}wrong".as_bytes(), |run, name| {
        run.fails(&[&format!("{name}:1:1\n  |\n1 | wrong\n  | ^^^^^\n")]);
    });
}

#[test]
fn a_legacy_code_page_in_a_string_is_refused_with_the_cure() {
    in_both_roles(&latin1("print(1)\n/* é°é */ print(\"café\")"), |run, name| {
        let excerpt = "2 | /* ��� */ print(\"caf�\")\n  |                     ^\n";
        assert_eq!(run.fails(&["save the file as UTF-8", &format!("{name}:2:21"), excerpt]).out, "");
    });
}

#[test]
fn curly_quotes_are_refused_with_the_cure() {
    in_both_roles("print(“hi”)".as_bytes(), |run, name| {
        run.fails(&["“", "\"", &format!("{name}:1:7")]);
    });
}
