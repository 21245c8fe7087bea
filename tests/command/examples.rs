//! The programs of `examples/`. The game is played in `terminal.rs`.

use crate::folder::Folder;

pub fn example(name: &str) -> String {
    format!("{}/examples/{name}.zym", env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn a_log_is_summed_up() {
    let line = |client, path, status| {
        format!("{client} - - [29/Feb/2024:13:05:00 +0000] \"GET {path} HTTP/1.1\" {status} \"-\" \"curl\"\r\n")
    };
    let log = [line("a", "/?q=1", "200 1500000"), line("b", "/", "304 -"), line("a", "/\x1b", "404 9"), "oops".into()];
    let (folder, script) = (Folder::with(&[("log", &log.concat())]), example("log_summary"));
    let summary = folder.zym(&[&script, "log"]).output();
    assert!(
        summary.starts_with("3 requests from 2 clients, 1.5 MB sent\nLines in another format, left out: 1\n"),
        "{summary}"
    );
    assert!(summary.contains("Most wanted\n       2  66.7%  /\n       1  33.3%  /?\n"), "{summary}");
    folder.zym_reading(&[&script], log.concat()).prints(&summary);
    folder.zym(&[&script, "absent"]).fails(&["Cannot open \"absent\""]);
}

#[test]
fn csv_becomes_json_however_it_was_saved() {
    let convert = |text: &[u8]| {
        let folder = Folder::with(&[]);
        folder.write("a.csv", text);
        folder.zym(&[&example("csv_to_json"), "a.csv"])
    };
    for text in ["name,id\n\"Zoë, B.\",007", "\u{feff}name; id\r\n;\r\nZoë, B.;007\r\n\r\n", "name\tid\nZoë, B.\t007\n"]
    {
        convert(text.as_bytes()).prints("[\n  {\n    \"name\": \"Zoë, B.\",\n    \"id\": \"007\"\n  }\n]\n");
    }
    convert(b"a,b\n1,2\n3\n").fails(&["row 3 has 1 fields"]);
    convert(b"a,b\r1,2\r").fails(&["CR alone"]);
    convert(b"").fails(&["empty"]);
    convert(b"Title,\na,b\n").fails(&["column 2 has no name"]);
    convert(b"a\nZo\xeb\n").fails(&["row 2 is not UTF-8"]);
    convert(b"\xff\xfea\0").fails(&["UTF-16"]);
}
