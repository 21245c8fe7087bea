use std::fs;
use std::path::Path;

use proptest::prelude::*;

use super::*;

fn formatted(text: &str) -> String {
    String::from_utf8(format(text.as_bytes(), "a.zym").unwrap()).unwrap()
}

#[track_caller]
fn becomes(text: &str, expected: &str) {
    assert_eq!(formatted(text), expected);
    assert_eq!(formatted(expected), expected);
}

#[test]
fn spaces_follow_the_part_that_a_token_plays() {
    becomes(
        "var a=- -b+c [ 1 ] ( 2,...d )?. e??{ k:1 },[ x,{y:z} ]=val [ 1 ]\nif(a is P)a ++;else-- a\nx=a?P {.x=1}:( q )=>!q",
        "var a = - -b + c[1](2, ...d)?.e ?? {k: 1}, [x, {y: z}] = val [1]\nif (a is P) a++; else --a\nx = a ? P{.x = 1} : (q) => !q\n",
    );
    becomes(
        "func f (ref a:[number],b=1)->map{return(a)}\nfor(const[k]in(l)){}\nfor(;;)m.if (func (){})\nclass A:B{func -(o){}}",
        "func f(ref a: [number], b = 1) -> map { return (a) }\nfor (const [k] in (l)) {}\nfor (;;) m.if(func() {})\nclass A : B { func -(o) {} }\n",
    );
}

#[test]
fn statements_are_indented_and_get_their_own_lines() {
    becomes(
        "\n\nfunc f()\n{\n\n  if (a and\n b)\n  { g(); h()\n  }\n  else\n\tk(func() {\nreturn 1\n+ 2 })\n\n\n\nswitch (a) {\ncase 1: g(); break\n// why\ndefault:\nh()\n// last\n}\n\n}",
        "func f() {\n    if (a and\n        b) {\n        g();\n        h()\n    } else\n        k(func() {\n            return 1\n                + 2\n        })\n\n    switch (a) {\n        case 1: g(); break\n        // why\n        default:\n            h()\n            // last\n    }\n}\n",
    );
}

#[test]
fn long_lines_are_broken() {
    let name = "n".repeat(40);
    becomes(&format!("f({name}, {name}, {name})"), &format!("f(\n    {name},\n    {name},\n    {name}\n)\n"));
    becomes(&format!("if ({name} or {name}) {{ {name}() }}"), &format!("if ({name} or {name}) {{\n    {name}()\n}}\n"));
    becomes(&format!("x = {name} + {name} + {name}"), &format!("x = {name} + {name}\n    + {name}\n"));
    becomes(&format!("f([{name}, {name}, {name}])"), &format!("f([\n    {name},\n    {name},\n    {name}\n])\n"));
    let data = formatted(&format!("x = [{}]", "1000,".repeat(160)));
    assert_eq!((data.lines().count(), data.lines().map(str::len).max()), (12, Some(99)));
}

#[test]
fn directives_and_what_needs_macros_are_kept() {
    becomes(
        "#!/bin/zym\n  #define  TWICE(x)  \\\n  x;x\n##define B\n  a  =  1\n##enddefine\n#define EACH for(;;)\n{\nEACH   f( 1 )\n#if 0\nx=1\n#endif\n}",
        "#!/bin/zym\n#define  TWICE(x)  \\\n  x;x\n##define B\n  a  =  1\n##enddefine\n#define EACH for(;;)\n{\n    EACH   f( 1 )\n#if 0\n    x = 1\n#endif\n}\n",
    );
    let unbalanced = "#define END }\nif (a) {\nb=1\nEND\n";
    becomes(unbalanced, unbalanced);
}

#[test]
fn the_encoding_and_the_line_ends_are_kept() {
    becomes("\u{feff}a=1 // é \r\n\r\nb=`x\r\n${ 1 }`", "\u{feff}a = 1 // é\r\n\r\nb = `x\r\n${ 1 }`\r\n");
    becomes("a=1\rb=2", "a = 1\rb = 2\r");
    assert_eq!(format(b"a=1 // \xe9", "a.zym").unwrap(), b"a = 1 // \xe9\n");
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        for mark in ["", "\u{feff}"] {
            let encoded = |text: &str| format!("{mark}{text}").encode_utf16().flat_map(unit).collect::<Vec<_>>();
            assert_eq!(format(&encoded("a=\"😀\"\r\n"), "a.zym").unwrap(), encoded("a = \"😀\"\r\n"));
        }
    }
}

/// Checks what must hold of any text. The guard must not have been needed, unless there are macros.
fn check(text: &[u8], name: &str) {
    let Ok(once) = format(text, name) else { return };
    assert_eq!(String::from_utf8_lossy(&format(&once, name).unwrap()), String::from_utf8_lossy(&once), "{name}");
    let (before, after) = (front_end::transcode(text.into()), front_end::transcode(once[..].into()));
    let visible = |text: &[u8]| text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect::<Vec<_>>();
    assert!(visible(&before) == visible(&after), "{name}");
    if !before.contains(&b'#') && !before.windows(2).any(|pair| pair == b"\\\n") {
        let mut atoms = atoms::read(&before).expect(name);
        breaking::settle(&mut atoms);
        assert_eq!(String::from_utf8_lossy(&write(&atoms, &before)), String::from_utf8_lossy(&after), "{name}");
    }
}

fn check_folder(folder: &Path) -> usize {
    let check_entry = |path: &Path| match path.extension() {
        _ if path.is_dir() => check_folder(path),
        Some(extension) if extension == "zym" => {
            check(&fs::read(path).unwrap(), &path.to_string_lossy());
            1
        }
        _ => 0,
    };
    fs::read_dir(folder).unwrap().map(|entry| check_entry(&entry.unwrap().path())).sum()
}

#[test]
fn every_test_script_formats_once_and_for_all() {
    assert!(check_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/scripts")) > 100);
}

/// Statements with `_` at each place where white space or a comment may stand.
const STATEMENTS: &[&str] = &[
    "var _ a _ = _ [ _ 1 _ , _ - _ - _ 2 _ , _ { _ k _ : _ `${a}` _ } _ ] _ ;",
    "if _ ( _ a _ and _ b _ ) _ { _ f( _ ) _ } _ else _ if _ ( _ c _ ) _ g( _ a _ ) _ ; _ else _ { _ }",
    "for _ ( _ var _ k _ , _ v in _ m _ ) _ do _ a++ _ ; _ while _ ( _ a _ ? _ b _ : _ c _ ) _ ;",
    "switch _ ( _ a _ ) _ { _ case _ 1 _ : _ a _ = _ 1 _ ; _ break _ ; _ default _ : _ }",
    "try _ { _ a _ ?. _ b( _ ( _ x _ = _ 1 _ ) _ => _ { _ return x _ } _ ) _ } _ catch _ ( _ e _ ) _ { _ }",
    "class A _ : _ B _ { _ var _ x _ = _ 1 _ ; _ static _ func _ f _ ( _ ) _ { _ } _ }",
    "struct _ P _ { _ x _ , _ y _ } _ p _ = _ P _ { _ . _ x _ = _ 1 _ } _ . _ x _ ;",
    "a_name_that_is_long_enough_to_need_breaks( _ another_name_that_is_long_enough _ + _ a _ , _ the_third_of_the_long_names _ ) _ ;",
];
const GAPS: &[&str] = &[" ", " ", " ", " ", "\t", "\n", "\n\n\n", " /* c */ ", " // c\n", "\n/* c\n */ ", "\n// c\n"];

proptest! {
    #[test]
    fn comments_and_breaks_may_stand_anywhere(
        statements in prop::collection::vec(prop::sample::select(STATEMENTS), 1..4),
        gaps in prop::collection::vec(prop::sample::select(GAPS), 97),
    ) {
        let text = statements.join(" _ ");
        let text: String = text.split(" _ ").zip(gaps.iter().cycle()).flat_map(|(piece, gap)| [piece, gap]).collect();
        prop_assert!(format(text.as_bytes(), "a.zym").is_ok(), "{}", text);
        check(text.as_bytes(), &text);
    }
}
