mod forms;

use std::collections::HashMap;

use super::ast::ExprKind;
use super::*;
use crate::support::budget::Budget;

type Outcome<T> = Result<T, Vec<Diagnostic>>;

fn parse(text: &[u8]) -> (ast::Ast, Faults) {
    super::parse(text, &Budget::default())
}

fn decode(bytes: Vec<u8>, file: Option<&str>) -> Outcome<Source<'static>> {
    super::decode(bytes.into(), file, &Budget::default())
}

fn preprocess(source: &Source<'_>, macros: &mut Macros) -> Outcome<Source<'static>> {
    super::preprocess(source, macros, &Budget::default())
}

fn preprocess_if_needed<'a>(source: Source<'a>, macros: &mut Macros) -> Outcome<Source<'a>> {
    super::preprocess_if_needed(source, macros, &Budget::default())
}

fn source(text: &str) -> Source<'_> {
    Source::new(text.as_bytes(), None, Some("main.zym"), &Budget::default()).unwrap()
}

fn faults(text: &str) -> Vec<Diagnostic> {
    parse(text.as_bytes()).1.locate(&source(text))
}

fn lines(diagnostics: &[Diagnostic]) -> Vec<u32> {
    diagnostics.iter().map(|diagnostic| diagnostic.line).collect()
}

/// The preprocessed text, with each run of blanks as one space.
fn expanded(text: &str) -> String {
    let output = preprocess(&source(text), &mut Macros::default()).unwrap();
    String::from_utf8_lossy(output.text()).split_whitespace().collect::<Vec<_>>().join(" ")
}

fn refused(text: &str) -> Diagnostic {
    preprocess(&source(text), &mut Macros::default()).unwrap_err().remove(0)
}

fn position_of(source: &Source<'_>, needle: &str) -> (String, u32, u32) {
    let offset = memchr::memmem::find(source.text(), needle.as_bytes()).unwrap();
    let Position { file, line, column } = source.locator().locate(offset as u32);
    (source.files()[file as usize].as_deref().unwrap().to_owned(), line, column)
}

fn number(text: &str) -> f64 {
    match parse(text.as_bytes()).0.exprs[..] {
        [ast::Expr { kind: ExprKind::Number(value), .. }] => value,
        ref other => panic!("{text} is {other:?}"),
    }
}

fn string(text: &[u8]) -> Vec<u8> {
    let (ast, faults) = parse(text);
    assert!(faults.is_empty());
    let ExprKind::String(symbol) = ast.exprs[0].kind else { panic!("not a string") };
    ast.symbols.bytes(symbol).to_vec()
}

#[test]
fn numbers_round_to_the_nearest_double_at_any_length() {
    assert_eq!(number("9007199254740993"), 9007199254740992.0);
    assert_eq!(number("0x20000000000001"), 9007199254740992.0);
    assert_eq!(number("0x20000000000001_00000001"), 9007199254740994.0 * 4294967296.0);
    assert_eq!(number(&format!("0b1{}", "0".repeat(1023))), 2f64.powi(1023));
    assert_eq!(number(&format!("0x1{}", "0".repeat(5000))), f64::INFINITY);
    assert_eq!(number(&format!("0x{}1", "0".repeat(5000))), 1.0);
    assert_eq!(number("1_0_.2_5e+0_1_"), 102.5);
}

#[test]
fn host_text_keeps_its_bytes_but_not_carriage_returns_before_line_feeds() {
    assert_eq!(string(b"\"\xff\r\n\r\""), b"\xff\n\r");
    assert_eq!(string(b"\"\"\"\r\na\\\r\nb\r\n\"\"\""), b"ab");
    assert_eq!(string(b"\xef\xbb\xbf\"a\""), b"a");
}

#[test]
fn texts_that_differ_only_in_length_or_tail_are_different_symbols() {
    let mut symbols = Symbols::default();
    let texts: Vec<Vec<u8>> =
        (0..2000).map(|n| [vec![0; n % 20], (n / 20).to_string().into_bytes()].concat()).collect();
    let interned: Vec<Symbol> = texts.iter().map(|text| symbols.intern(text)).collect();
    for (text, symbol) in texts.iter().zip(interned) {
        assert_eq!((symbols.intern(text), symbols.bytes(symbol)), (symbol, &text[..]));
    }
}

#[test]
fn files_are_decoded_as_they_were_saved() {
    let text = "print(\"é😀\")\n";
    for marked in [format!("\u{feff}{text}"), text.to_owned()] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let decoded = decode(marked.encode_utf16().flat_map(order).collect(), None).unwrap();
            assert_eq!(decoded.text(), marked.as_bytes());
        }
    }
    assert_eq!(decode(b"a\rb\r".to_vec(), None).unwrap().text(), b"a\nb\n");
    assert_eq!(decode(b"a\rb\n".to_vec(), None).unwrap().text(), b"a\rb\n");
}

#[test]
fn a_file_may_hold_other_bytes_only_in_comments() {
    assert!(decode(b"#!\xe9\n// \xe9\n/* \xe9 */ a".to_vec(), None).is_ok());
    let found = decode(b"// \xe9\nx = \"a\nb\xe9\"\n\xe9".to_vec(), Some("old.zym")).unwrap_err();
    assert_eq!(lines(&found), [3, 4]);
    assert!(found[0].message.contains("UTF-8") && found[0].file.as_deref() == Some("old.zym"));
}

#[test]
fn columns_count_characters() {
    let found = faults("\u{feff}x = \"é😀\" + \"é\" while_ 1");
    assert_eq!((found[0].line, found[0].column, found[0].length), (1, 16, 6));
}

#[test]
fn a_stray_character_is_shown_with_advice() {
    assert!(faults("print(“hi”)")[0].message.contains("'“' (U+201C); type a straight double quote"));
    assert!(faults("var\u{a0}x")[0].message.contains("type an ordinary space"));
}

#[test]
fn each_independent_fault_is_reported_once() {
    let text = "var = 1\nf(1 2)\nfunc g() {\n  var x = ;\n  if (x +) { y() } else { z() }\n  return [1,\n2 3,\n4]\n}\n\
                for (var i = 0; i <; i++) {}\nvar m = {a 1,\nb: 2}\n}\nok()\nswitch (a) { case 1: var z; case 2: 1 1 }";
    assert_eq!(lines(&faults(text)), [1, 2, 4, 5, 7, 10, 11, 13, 15, 15]);
    assert_eq!(faults(&"var = 1\n".repeat(1000)).len(), limits::FAULTS);
}

#[test]
fn input_that_ends_too_early_is_told_from_input_that_is_wrong() {
    for text in ["f(1,", "func f() {\n", "x = \"a", "/* a", "1 +", "if (a)", "struct S {", "a.", "var", "do {}"] {
        let found = faults(text);
        assert!(found.len() == 1 && found[0].incomplete, "{text}: {found:?}");
    }
    for text in ["f(1 2", "}", "1 1", "x = \"\\x\""] {
        assert!(!faults(text)[0].incomplete, "{text}");
    }
    for text in ["#if 1\n", "##define A\nx", "#define F(x) x\nF(1,"] {
        assert!(refused(text).incomplete, "{text}");
    }
}

#[test]
fn expansion_never_merges_tokens() {
    assert_eq!(expanded("#define N -1\n#define E\na-N;a E+E+b"), "a- -1;a + +b");
    assert_eq!(expanded("#define J(a, b) a/**/b\nJ(x,y) J(1,.) J(\"\",\"\")"), "x y 1 . \"\" \"\"");
    assert_eq!(expanded("#define px 2\n10px 0xpx"), "10px 0xpx");
    assert_eq!(expanded("pri\\\nnt(1) // a \\\nb"), "print(1) b");
}

#[test]
fn code_keeps_its_position_through_the_preprocessor() {
    let text = "#!zym\n##define M(x)\nfirst\nx\n##enddefine\n/* é */ a M(\nsecond) é third\nb \\\nfourth\nfifth";
    let output = preprocess(&source(text), &mut Macros::default()).unwrap();
    let found = ["first", "second", "third", "fourth", "fifth"].map(|word| position_of(&output, word));
    assert_eq!(found.map(|(_, line, column)| (line, column)), [(6, 11), (6, 11), (7, 11), (8, 3), (10, 1)]);
}

#[test]
fn a_map_of_another_text_is_ignored() {
    let (_, map) =
        preprocess(&source("##define A\n1\n2\n##enddefine\nA"), &mut Macros::default()).unwrap().into_parts();
    let other = Source::new(&b"a\nb"[..], Some(&map), Some("other.zym"), &Budget::default()).unwrap();
    assert_eq!(position_of(&other, "b"), ("other.zym".to_owned(), 2, 1));
}

#[test]
fn macros_last_between_inputs_unless_one_fails() {
    let mut macros = Macros::default();
    preprocess_if_needed(source("#define A 1"), &mut macros).unwrap();
    preprocess_if_needed(source("#define A 2\n#error no"), &mut macros).unwrap_err();
    assert_eq!(preprocess_if_needed(source("A"), &mut macros).unwrap().text(), b"1");
}

#[test]
fn macros_nest_200_deep() {
    let chain = |depth: usize| {
        (1..depth).map(|n| format!("#define M{n} M{}\n", n + 1)).collect::<String>()
            + &format!("#define M{depth} end\nM1")
    };
    assert_eq!(expanded(&chain(200)), "end");
    assert!(refused(&chain(201)).message.contains("expansion"));
}

#[test]
fn macros_yield_four_million_tokens() {
    let uses = |count| format!("#define A {}\n#define E\n{}", "; ".repeat(10_000), "A ".repeat(count));
    assert!(preprocess(&source(&uses(400)), &mut Macros::default()).is_ok());
    assert!(refused(&(uses(400) + "E")).message.contains("expansion"));
    let long = format!("#define A \"{}\"\n{}", "x".repeat(1 << 20), "A ".repeat(64));
    assert!(refused(&long).message.contains("expansion"));
}

#[test]
fn a_condition_may_nest_without_limit() {
    let text = format!("#if {}1{}\nyes\n#endif", "(!!".repeat(50_000), ")".repeat(50_000));
    assert_eq!(expanded(&text), "yes");
}

#[derive(Default)]
struct Files {
    texts: HashMap<String, String>,
    search_path: Vec<Vec<u8>>,
    asked: Vec<String>,
}

impl Files {
    fn new(texts: &[(&str, &str)]) -> Self {
        Files { texts: texts.iter().map(|&(path, text)| (path.into(), text.into())).collect(), ..Files::default() }
    }

    fn load<'a>(&mut self, entry: &'a str) -> Result<Unit<'a>, Vec<Diagnostic>> {
        let budget = &Budget::default();
        load_modules(Source::new(entry.as_bytes(), None, Some("app/main.zym"), budget)?, self, budget)
    }
}

impl ModuleHost for Files {
    fn read(&mut self, path: &[u8]) -> Result<Option<Source<'static>>, Vec<Diagnostic>> {
        let path = str::from_utf8(path).unwrap();
        self.asked.push(path.to_owned());
        self.texts.get(path).map(|text| decode(text.clone().into_bytes(), Some(path))).transpose()
    }

    fn search_path(&self) -> Vec<Vec<u8>> {
        self.search_path.clone()
    }

    fn has_global(&self, name: &str) -> bool {
        self.texts.contains_key(&format!("global {name}"))
    }

    fn has_native_module(&self, name: &str) -> bool {
        name == "registered"
    }

    fn extension_file_names(&self, name: &str) -> Vec<String> {
        vec![format!("{name}.so")]
    }

    fn has_extension(&mut self, name: &str, files: &[Vec<u8>]) -> bool {
        name == "extension" && files == [b"app/extension.so"]
    }
}

fn module_paths<'a>(unit: &'a Unit) -> Vec<&'a str> {
    unit.modules.iter().map(|module| str::from_utf8(&module.path).unwrap()).collect()
}

#[test]
fn a_name_with_a_dot_gets_the_suffix_last_of_all() {
    let mut files = Files { search_path: vec!["lib".into()], ..Files::new(&[("lib/json.min.zym", "")]) };
    files.load(r#"import("json.min")"#).unwrap();
    assert_eq!(files.asked, ["app/json.min", "lib/json.min", "app/json.min.zym", "lib/json.min.zym"]);
}

#[test]
fn candidates_are_tried_in_order_and_once() {
    let mut files = Files { search_path: vec!["lib/".into()], ..Files::new(&[("lib/m", ""), ("/abs/n.zym", "")]) };
    let unit = files.load(r#"import("m"); import("m"); import("\\abs/x/../n")"#).unwrap();
    assert_eq!(module_paths(&unit), ["lib/m", "/abs/n.zym"]);
    assert_eq!(
        files.asked,
        ["app/m.zym", "app/m/main.zym", "app/m", "lib/m.zym", "lib/m/main.zym", "lib/m", "/abs/n.zym"]
    );
    assert!(
        files.load("\nimport(\"./m\")").unwrap_err()[0]
            .to_string()
            .starts_with("[app/main.zym] line 2: module not found: \"./m\"")
    );
}

#[test]
fn registered_modules_come_before_files_and_extensions_after() {
    let mut files = Files::new(&[("app/registered.zym", "")]);
    let unit = files.load("import(\"registered\"); import e from \"extension\"").unwrap();
    assert!(unit.modules.is_empty() && parse(unit.source.text()).1.is_empty());
    assert_eq!(files.asked, ["app/extension.zym", "app/extension/main.zym", "app/extension"]);
}

#[test]
fn a_declaration_or_a_global_makes_import_an_ordinary_call() {
    let mut files = Files::new(&[("global load", ""), ("app/b.zym", "")]);
    let unit =
        files.load("func f(import) { import(\"a\") } { import(1); var import } load(\"a\"); import(\"b\")").unwrap();
    assert_eq!(module_paths(&unit), ["app/b.zym"]);
}

#[test]
fn a_cycle_lists_its_chain_at_the_import_that_closes_it() {
    let found = Files::new(&[("app/a.zym", "\nload(\"./main\")")]).load("import(\"a\")").unwrap_err();
    assert_eq!(found[0].to_string(), "[app/a.zym] line 2: circular import: app/main.zym -> app/a.zym -> app/main.zym");
}

#[test]
fn joined_text_leads_back_to_each_file() {
    let unit = Files::new(&[("app/a.zym", "\u{feff}#define X 1\nX + inner")]).load("import(\n\"a\").outer").unwrap();
    assert_eq!(position_of(&unit.source, "inner"), ("app/a.zym".to_owned(), 2, 5));
    assert_eq!(position_of(&unit.source, "outer"), ("app/main.zym".to_owned(), 2, 6));
}

#[test]
fn a_module_cannot_close_or_outrun_its_wrapper() {
    for text in ["} func outside() {", "/* open", "func f() {", "var x ="] {
        let unit = Files::new(&[("app/a.zym", text)]).load("import(\"a\") /* */").unwrap();
        let found = parse(unit.source.text()).1.locate(&unit.source);
        assert!(!found.is_empty() && found.iter().all(|fault| fault.file.as_deref() == Some("app/a.zym")), "{text}");
    }
}

#[test]
fn a_chain_of_imports_needs_no_native_stack() {
    let module =
        |n: usize| (format!("app/m{n}.zym"), if n < 5000 { format!("import(\"m{}\")", n + 1) } else { String::new() });
    let mut files = Files { texts: (1..=5000).map(module).collect(), ..Files::default() };
    assert_eq!(files.load("import(\"m1\")").unwrap().modules.len(), 5000);
}

#[cfg(unix)]
#[test]
fn a_confined_reader_stays_below_its_folders() {
    let root = std::env::temp_dir().join(format!("zym-confined-{}", std::process::id()));
    std::fs::create_dir_all(root.join("in")).unwrap();
    for name in ["in/a.zym", "inside.zym"] {
        std::fs::write(root.join(name), "1").unwrap();
    }
    std::os::unix::fs::symlink(root.join("inside.zym"), root.join("in/link.zym")).unwrap();
    let finds = |reader: &FileReader| {
        ["in/a.zym", "inside.zym", "in/../inside.zym", "in/link.zym", "in"]
            .map(|name| reader.read(&path::to_bytes(&root.join(name)), &Budget::default()).unwrap().is_some())
    };
    let found = [finds(&FileReader::confined_to([root.join("in")])), finds(&FileReader::default())];
    std::fs::remove_dir_all(&root).unwrap();
    assert_eq!(found, [[true, false, false, false, false], [true, true, true, true, false]]);
}
