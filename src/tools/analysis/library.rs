//! Writes the library's declarations file.
//!
//! Which names exist, and how many arguments each takes, is asked of a live VM, so that cannot drift. The names of the
//! parameters and the descriptions come from the tables of the manual, and the types from [`TYPES`].

use std::collections::HashMap;
use std::fmt::Write;

use zym::{Context, Value, front_end};

/// Each page, with the module that its tables leave out of their names.
const MANUAL: &[(&str, &str)] = &[
    (include_str!("../../../docs/library.md"), ""),
    (include_str!("../../../docs/json.md"), ""),
    (include_str!("../../../docs/regex.md"), ""),
    (include_str!("../../../docs/random.md"), ""),
    (include_str!("../../../docs/buffer.md"), ""),
    (include_str!("../../../docs/path.md"), ""),
    (include_str!("../../../docs/files.md"), ""),
    (include_str!("../../../docs/processes.md"), ""),
    (include_str!("../../../docs/time.md"), "Time."),
    (include_str!("../../../docs/console.md"), "Console."),
    (include_str!("../../../docs/control.md"), ""),
];

/// Functions, the types of their first parameters, and that of their result. `sequence` is a list or a string.
#[rustfmt::skip]
const TYPES: &[(&str, &[&str], &str)] = &[
    ("abs acos acosh asin asinh atan atanh cbrt ceil clamp cos cosh exp floor fmod hypot imul lerp pow", &["number"; 3], "number"),
    ("remainder round sign sin sinh sqrt tan tanh toDegrees toRadians trunc", &["number"; 2], "number"),
    ("charAt substr", &["string", "number", "number"], "string"),
    ("repeat padStart padEnd", &["string", "number"], "string"),
    ("lower upper toLowerCase toUpperCase trim trimStart trimEnd replace replaceAll", &["string"; 3], "string"),
    ("startsWith endsWith", &["string"; 2], "bool"),
    ("num parseNumber byteLength", &["string"], "number"),
    ("charCodeAt", &["string", "number"], "number"),
    ("split lines", &["string"; 2], "[string]"),
    ("format", &["string"], "string"),
    ("str typeof", &[], "string"),
    ("length", &["sequence"], "number"),
    ("indexOf lastIndexOf", &["sequence"], "number"),
    ("contains", &["sequence"], "bool"),
    ("slice", &["sequence", "number", "number"], ""),
    ("push pop shift unshift fill fillRange", &["list"], ""),
    ("insert remove", &["list", "number"], ""),
    ("sort", &["list", "function"], ""),
    ("join", &["list", "string"], "string"),
    ("keys values entries", &["map"], "list"),
    ("size", &["map"], "number"),
    ("range", &["number"; 3], ""),
];

/// What the manual says of a function.
#[derive(Default)]
struct Entry {
    /// The parameters of each way to call it.
    forms: Vec<Vec<String>>,
    descriptions: Vec<String>,
}

/// Reads rows such as ``| `pop(list)`, `shift(list)` | Removes ... |``.
fn read_manual() -> HashMap<String, Entry> {
    let mut entries = HashMap::<_, Entry>::new();
    for (row, module) in MANUAL.iter().flat_map(|(page, module)| page.lines().map(move |line| (line, module))) {
        let Some(row) = row.strip_prefix("| `") else { continue };
        let Some((usages, description)) = row.split_once(" | ") else { continue };
        let description = description.trim_end_matches([' ', '|']).replace(" | ", ": ");
        for usage in usages.split('`').step_by(2) {
            let (name, parameters) = usage.split_once('(').map_or((usage, None), |(name, rest)| (name, Some(rest)));
            let entry = entries.entry(format!("{}{name}", if name.contains('.') { "" } else { module })).or_default();
            let words = |list: &str| {
                list.trim_end_matches(')')
                    .split(',')
                    .map(str::trim)
                    .filter(|word| !word.is_empty())
                    .map(String::from)
                    .collect()
            };
            entry.forms.extend(parameters.map(words));
            let described =
                if usages.matches('`').count() > 1 { format!("`{usages}: {description}") } else { description.clone() };
            if !entry.descriptions.contains(&described) {
                entry.descriptions.push(described);
            }
        }
    }
    entries
}

fn is_name(word: &str) -> bool {
    matches!(&front_end::lexemes(word.as_bytes())[..], [only] if only.kind == front_end::LexemeKind::Token(front_end::Kind::Name))
}

/// The parameters and the result of one overload, and its empty body.
fn signature(name: &str, entry: &Entry, fixed: usize, has_rest: bool) -> String {
    let types = TYPES.iter().find(|(names, ..)| names.split(' ').any(|known| known == name));
    let form = entry
        .forms
        .iter()
        .find(|form| form.len() == fixed + usize::from(has_rest))
        .or(entry.forms.iter().max_by_key(|form| form.len()));
    let mut names: Vec<String> = Vec::new();
    for index in 0..fixed + usize::from(has_rest) {
        let word = form.and_then(|form| form.get(index)).map(|word| word.trim_matches(['.', '?', '[', ']']).to_owned());
        names.push(
            word.filter(|word| is_name(word) && !names.contains(word))
                .unwrap_or_else(|| format!("argument{}", index + 1)),
        );
    }
    let parameter = |(index, name): (usize, &String)| match types.and_then(|(_, types, _)| types.get(index)) {
        _ if index == fixed => format!("...{name}"),
        Some(ty) => format!("{name}: {ty}"),
        None => name.clone(),
    };
    let result = types
        .filter(|(.., result)| !result.is_empty())
        .map_or_else(String::new, |(.., result)| format!(" -> {result}"));
    format!("({}){result} {{}}", Vec::from_iter(names.iter().enumerate().map(parameter)).join(", "))
}

/// A function that is a value, whose counts of arguments the VM does not tell. Its longest form stands for it.
fn function_value(name: &str, entry: &Entry) -> String {
    let longest = entry.forms.iter().max_by_key(|form| form.len());
    let has_rest = longest.is_none_or(|form| form.last().is_some_and(|last| last.starts_with("...")));
    format!("func{}", signature(name, entry, longest.map_or(0, |form| form.len() - usize::from(has_rest)), has_rest))
}

fn comment(entry: &Entry) -> String {
    let lines: Vec<_> = entry.descriptions.iter().map(|description| format!("/// {description}\n")).collect();
    lines.join("///\n")
}

pub fn declarations(context: &mut Context) -> String {
    let (manual, undescribed, mut text) = (read_manual(), Entry::default(), String::new());
    let entry = |name: &str| manual.get(name).unwrap_or(&undescribed);
    for name in context.global_names() {
        let global = front_end::known_global(context, &name);
        for overload in global.natives.iter().chain(&global.functions) {
            for fixed in overload.required..=overload.parameters.len() {
                let signature =
                    signature(&name, entry(&name), fixed, overload.has_rest && fixed == overload.parameters.len());
                _ = writeln!(text, "{}func {name}{signature}", comment(entry(&name)));
            }
        }
        // The VM lists only the overloads that are natives.
        for form in entry(&name).forms.iter().filter(|_| !global.natives.is_empty()) {
            let accepts = |native: &front_end::Signature| {
                native.parameters.len() == form.len() || native.has_rest && native.required <= form.len()
            };
            if !global.natives.iter().chain(&global.functions).any(accepts) {
                _ = writeln!(
                    text,
                    "{}func {name}{}",
                    comment(entry(&name)),
                    signature(&name, entry(&name), form.len(), false)
                );
            }
        }
        let Some(value) = global.is_variable.then(|| context.global::<Value>(&name).ok()).flatten() else { continue };
        text += &comment(entry(&name));
        match context.type_name(&value).unwrap_or_default().as_str() {
            "function" => _ = writeln!(text, "const {name} = {}", function_value(&name, entry(&name))),
            "map" => {
                _ = writeln!(text, "const {name} = {{");
                for field in context.field_names(&value) {
                    let (whole, member) = (format!("{name}.{field}"), context.get::<Value>(&value, field.as_str()));
                    let is_function =
                        member.and_then(|member| context.type_name(&member)).is_ok_and(|ty| ty == "function");
                    let value = if is_function { function_value(&whole, entry(&whole)) } else { "null".into() };
                    _ = writeln!(text, "{}{field}: {value},", comment(entry(&whole)));
                }
                text += "}\n";
            }
            ty => _ = writeln!(text, "var {name}: {}", if is_name(ty) { ty } else { "any" }),
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tools::analysis::File;

    #[test]
    fn the_declarations_parse_and_every_typed_function_exists() {
        let file = File::new("".into(), declarations(&mut zym::Vm::new()).into_bytes());
        assert!(!file.has_faults, "{}", String::from_utf8_lossy(&file.text));
        assert!(String::from_utf8_lossy(&file.text).contains("func push(list: list, value) {}"));
        let typed = TYPES.iter().flat_map(|(names, ..)| names.split(' '));
        assert_eq!(Vec::from_iter(typed.filter(|name| !file.globals.contains_key(*name))), [""; 0]);
    }
}
