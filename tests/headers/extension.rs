//! Makes `extension.h`, and the table that it indexes, from the text of `zym.h`.

use super::{NOTICE, read};

pub const TABLE: &str = "src/capi/table.rs";

/// Parts the declarations of `zym.h` from its inline functions, macros and overloads.
const SHAPES: &str = "// ---- Other call shapes ----\n";

/// Ends the shapes. What follows defines functions that are declared already.
const INLINE_NUMBERS: &str = "// ---- Inline numbers ----\n";

struct Function<'a> {
    result: &'a str,
    name: &'a str,
    parameters: &'a str,
}

fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

fn last_word(text: &str) -> &str {
    &text[text.trim_end_matches(is_name_character).len()..]
}

fn functions(header: &str) -> Vec<Function<'_>> {
    let declarations = header.split_once(SHAPES).unwrap().0;
    let mut offset = 0;
    let function = |line: &str| {
        let rest = &declarations[offset..];
        offset += line.len();
        let head = line.split_once('(').filter(|_| line.starts_with(is_name_character))?.0;
        let name = Some(last_word(head)).filter(|name| name.starts_with("zym_"))?;
        let parameters = rest[head.len() + 1..].split_once(");").unwrap().0;
        Some(Function {
            result: &rest[..head.len() - name.len()],
            name: &rest[head.len() - name.len()..head.len()],
            parameters,
        })
    };
    declarations.split_inclusive('\n').filter_map(function).collect()
}

fn parameter_names(parameters: &str) -> Vec<&str> {
    let mut depth = 0;
    let parts = parameters.split(|character| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        depth == 0 && character == ','
    });
    // A function pointer's name comes before its first closing bracket.
    parts.map(|part| last_word(part.split(')').next().unwrap())).filter(|&name| name != "void").collect()
}

/// The names in a table or a copy of one.
pub fn listed(text: &str) -> Vec<&str> {
    text.lines().map(str::trim).filter(|line| line.starts_with("zym_")).collect()
}

/// The committed table, with any new functions at its end.
pub fn table(header: &str) -> String {
    let (committed, declared) = (read(TABLE), functions(header));
    let mut names = listed(&committed);
    if let Some(gone) = names.iter().find(|&&name| declared.iter().all(|function| function.name != name)) {
        panic!("{gone} is in {TABLE} but not in zym.h");
    }
    for function in &declared {
        if !names.contains(&function.name) {
            names.push(function.name);
        }
    }
    let lines: String = names.iter().map(|name| format!("    {name}\n")).collect();
    format!("{}\ntable! {{\n{lines}}}\n", committed.split_once("\ntable! {").unwrap().0)
}

pub fn header(header: &str, table: &str) -> String {
    let (template, declared) = (read("src/capi/templates/extension.h"), functions(header));
    let (order, shapes) = (listed(table), header.split_once(SHAPES).unwrap().1.split_once(INLINE_NUMBERS).unwrap().0);
    let (mut wrappers, mut names) = (Vec::new(), Vec::new());
    for (index, name) in order.iter().enumerate() {
        let Function { result, parameters, .. } = declared.iter().find(|function| function.name == *name).unwrap();
        let (own, parameters) =
            (name.replace("zym_", "zymx_"), parameters.split_whitespace().collect::<Vec<_>>().join(" "));
        let entry = format!("(({result}(*)({parameters}))zym_extension_table[{index}])");
        if !parameters.ends_with("...") {
            let (gives, arguments) =
                (if *result == "void " { "" } else { "return " }, parameter_names(&parameters).join(", "));
            wrappers.push(format!("static inline {result}{own}({parameters}) {{ {gives}{entry}({arguments}); }}"));
        } else if !template.contains(&format!(" {own}(")) {
            wrappers.push(format!("#define {own} {entry}"));
        }
        if shapes.contains(&format!("#define {name}(")) {
            names.push(format!("#undef {name}"));
        }
        names.push(format!("#define {name} {own}"));
    }
    let text = template.replace("@COUNT@", &order.len().to_string()).replace("@FUNCTIONS@", &wrappers.join("\n"));
    NOTICE.to_owned()
        + &text.replace("@SHAPES@", shapes.replace("zym_", "zymx_").trim()).replace("@NAMES@", &names.join("\n"))
}
