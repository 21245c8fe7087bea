//! `--coverage` and `--profile`. The debugger's tests are in `editors/vscode/test`.

use crate::folder::Folder;

const MAIN: &str = "import rules from \"lib/rules\"
var total = 0
for (var i = 0; i < 3; i++) {
    total += rules().score(i)
}
for (var x in [1, 2]) {
    print(\"%v %v\",
        x,
        total)
}
";

const RULES: &str = "// A comment.
func score(n) {
    switch (n) {
        case 0: return 1
        case 7: return 2
    }
    return n * 10
}
func never() {
    return [() => 1, () => 2]
}
return {score}
";

fn text(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

#[test]
fn coverage_counts_lines_and_functions_in_each_file() {
    let folder = Folder::with(&[("main.zym", MAIN), ("lib/rules.zym", RULES)]);
    let run = folder.zym(&["main.zym", "--coverage", "out.info"]);
    assert_eq!((run.status, &run.out[..]), (Some(0), "1 31\n2 31\n"));
    let file = |name| folder.path(name).canonicalize().unwrap().display().to_string().replace(r"\\?\", "");
    let rules = "FN:2,score FN:9,never FN:10,<anon>:10 FN:10,<anon>:10:2 \
        FNDA:3,score FNDA:0,never FNDA:0,<anon>:10 FNDA:0,<anon>:10:2 FNF:4 FNH:1 \
        DA:3,3 DA:4,1 DA:5,0 DA:7,2 DA:10,0 DA:12,1 LF:6 LH:4";
    let main = "FNF:0 FNH:0 DA:2,1 DA:3,4 DA:4,3 DA:6,3 DA:7,2 DA:9,2 LF:6 LH:6";
    let record = |name, lines: &str| format!("TN:\nSF:{}\n{}\nend_of_record\n", file(name), lines.replace(' ', "\n"));
    assert_eq!(text(&folder, "out.info"), record("lib/rules.zym", rules) + &record("main.zym", main));
}

#[test]
fn reports_are_written_however_the_script_ends_and_never_over_it() {
    let folder = Folder::with(&[("fails.zym", "print(1)\nerror(2)\nprint(3)")]);
    let run = folder.zym(&["--coverage", "out.info", "--profile=out.svg", "fails.zym"]);
    assert_eq!(run.status, Some(1));
    assert!(text(&folder, "out.info").contains("DA:1,1\nDA:2,1\nDA:3,0\n"));
    assert!(text(&folder, "out.svg").contains("<svg"));
    for words in [&["--coverage", "fails.zym"][..], &["fails.zym", "--profile=fails.zym"]] {
        assert_eq!(folder.zym(words).status, Some(2));
    }
    let run = folder.zym(&["-e", "1", "--coverage", "no/such/folder"]);
    assert!(run.status == Some(1) && run.err.contains("Cannot write"), "{run:?}");
}

#[test]
fn a_profile_has_scripts_natives_and_the_collector() {
    let script = "func rest() {
            sleep(200)
        }
        func spin() {
            for (var end = clock() + 0.2; clock() < end;) { for (var i = 0; i < 10000; i++) {} }
        }
        func tidy() {
            var kept = range(20000).map((i) => [i])
            for (var end = clock() + 0.2; clock() < end;) { GC.cycle() }
        }
        rest(); spin(); tidy(); print(args)";
    let folder = Folder::with(&[("a.zym", script)]);
    let run = folder.zym(&["a.zym", "--profile=a.folded", "word"]);
    assert_eq!((run.status, &run.out[..]), (Some(0), "[word]\n"));
    for row in ["%  sleep\n", "%  spin\n", "%  <collector>\n", "%  a.zym:2\n", "%  a.zym:5\n"] {
        assert!(run.err.contains(row), "{row} is not in {}", run.err);
    }
    let folded = text(&folder, "a.folded");
    for stack in ["<script>;rest;sleep ", "<script>;spin ", "<script>;tidy;"] {
        assert!(folded.lines().any(|line| line.starts_with(stack)), "{stack} is not in {folded}");
    }
    let run = folder.zym(&["--profile", "a.zym", "word"]);
    assert!(run.out == "[word]\n" && run.err.contains("own   total"), "{run:?}");
    folder.zym(&["a.zym", "--profile=a.svg"]);
    assert!(text(&folder, "a.svg").contains("<title>&lt;script&gt; ("));
}
