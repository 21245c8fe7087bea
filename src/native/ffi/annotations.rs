//! The parts of a prototype that are not types, and yet change the call: labels, conventions and some attributes.

/// Conventions that differ from the platform's own. Compilers ignore those of 32-bit x86 on other processors.
fn is_foreign_convention(name: &str) -> bool {
    let on_x86_64 = cfg!(target_arch = "x86_64");
    match name {
        "ms_abi" | "efiapi" => !cfg!(windows),
        "sysv_abi" => cfg!(windows) && on_x86_64,
        "stdcall" | "fastcall" | "thiscall" | "winapi" | "apientry" | "regparm" | "sseregparm" => {
            cfg!(target_arch = "x86")
        }
        "pcs" => cfg!(target_arch = "arm"),
        "vectorcall" | "xm_callconv" | "regcall" | "clrcall" | "swiftcall" | "swiftasynccall" | "preserve_none"
        | "intel_ocl_bicc" => true,
        _ => false,
    }
}

/// Attributes that change a type, add hidden arguments, or lead to another symbol.
const CHANGING_ATTRIBUTES: [&str; 16] = [
    "mode",
    "vector_size",
    "ext_vector_type",
    "neon_vector_type",
    "neon_polyvector_type",
    "matrix_type",
    "address_space",
    "pass_object_size",
    "pass_dynamic_object_size",
    "overloadable",
    "abi_tag",
    "weakref",
    "symver",
    "interrupt",
    "returns_twice",
    "pascal",
];

/// Keywords, and macros of system headers, that do the same. They are written without their outer underscores.
const CHANGING_WORDS: [&str; 13] = [
    "bitint",
    "extint",
    "imaginary",
    "vector",
    "ptr32",
    "pass_object_size",
    "darwin_inode64",
    "darwin_1050",
    "darwin_1050inode64",
    "darwin_extsn",
    "darwin_extsn_c",
    "sym_compat",
    "overloadable",
];

fn plain(word: &str) -> String {
    word.trim_matches('_').to_ascii_lowercase()
}

fn refusal(word: &str) -> Result<(), String> {
    Err(format!("'{word}' changes the call in a way that is not supported"))
}

/// Checks the tokens between the brackets of a list of attributes. `depth` is the number of brackets around a name.
pub fn check_attributes(tokens: &[&str], depth: usize) -> Result<(), String> {
    let mut open = 0;
    for &token in tokens {
        open = (open + usize::from(token == "(")).saturating_sub(usize::from(token == ")"));
        let name = plain(token);
        if open == depth && (is_foreign_convention(&name) || CHANGING_ATTRIBUTES.contains(&name.as_str())) {
            return refusal(token);
        }
    }
    Ok(())
}

/// Checks a word that looks like a macro or a compiler's keyword. `may_be_name` if it ends a parameter.
pub fn check_word(word: &str, may_be_name: bool) -> Result<(), String> {
    let name = plain(word);
    let changes = is_foreign_convention(&name) || CHANGING_WORDS.contains(&name.as_str());
    if changes && !may_be_name { refusal(word) } else { Ok(()) }
}

/// Checks a line that starts with `#`. `tokens` are those of the prototype, which it must leave as they are.
pub fn check_directive(line: &str, tokens: &[&str]) -> Result<(), String> {
    let mut words =
        line.split(|mark: char| !mark.is_ascii_alphanumeric() && mark != '_').filter(|word| !word.is_empty());
    let changed = match (words.next(), words.next(), words.next()) {
        (Some("define"), name, Some(_)) | (Some("pragma"), Some("redefine_extname"), name) => name,
        _ => None,
    };
    match changed.filter(|name| tokens.contains(name)) {
        Some(name) => Err(format!("a directive changes '{name}': write what it stands for")),
        None => Ok(()),
    }
}

pub fn starts_label(word: &str) -> bool {
    matches!(word, "asm" | "__asm" | "__asm__" | "__RENAME")
}

/// The symbol that a label names. `parts` are the tokens between its brackets.
pub fn label(keyword: &str, parts: &[&str]) -> Result<String, String> {
    let text = |part: &&'_ str| Some(part.strip_prefix('"')?.strip_suffix('"')?.to_owned());
    let symbol = match (keyword, parts) {
        ("__RENAME", [name]) => Some((*name).to_owned()),
        // Apple's assembler puts an underscore before each C name, which its loader adds again.
        _ if cfg!(target_vendor = "apple") => {
            parts.iter().map(text).collect::<Option<String>>().and_then(|name| name.strip_prefix('_').map(Into::into))
        }
        _ => parts.iter().map(text).collect(),
    };
    let is_symbol = |symbol: &String| !symbol.is_empty() && !symbol.contains(['\\', '\0']);
    symbol.filter(is_symbol).ok_or_else(|| format!("'{keyword}' must give the symbol's name as a plain string"))
}

/// The standard spelling of a compiler's own word for a type.
pub fn standard_spelling(word: &str) -> &str {
    match word {
        "__signed" | "__signed__" => "signed",
        "__unsigned" | "__unsigned__" => "unsigned",
        "__complex" | "__complex__" => "_Complex",
        "__int8" => "char",
        "__int16" => "short",
        "__int32" => "int",
        "__int128__" => "__int128",
        "__attribute" => "__attribute__",
        "_declspec" => "__declspec",
        _ => word,
    }
}
