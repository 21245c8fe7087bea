//! C prototypes, as they appear in headers and manual pages.
//!
//! There is no preprocessor and no knowledge of a library's typedefs. What cannot change the call is passed over:
//! comments, attributes, qualifiers, and words that look like macros. An unknown type is accepted only behind a pointer.
//! What is known to change the call is honoured or refused: see [`annotations`].

use std::ffi::{c_char, c_int, c_long, c_longlong, c_short};

use super::annotations;

pub const MAX_PARAMETERS: usize = 26;
const MAX_BYTES: usize = 1 << 14;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Type {
    Void,
    Bool,
    Integer {
        bytes: u8,
        signed: bool,
    },
    Float,
    Double,
    /// `const char*`.
    Text,
    /// `target` is the size of what it points to, or 0 if that is unknown or a byte.
    Pointer {
        constant: bool,
        target: u8,
    },
}

impl Type {
    const OPAQUE: Self = Self::Pointer { constant: false, target: 0 };

    const fn integer<T>(signed: bool) -> Self {
        Self::Integer { bytes: size_of::<T>() as u8, signed }
    }

    pub fn size(self) -> usize {
        match self {
            Self::Void => 0,
            Self::Bool => 1,
            Self::Integer { bytes, .. } => bytes.into(),
            Self::Float => 4,
            Self::Double => 8,
            Self::Text | Self::Pointer { .. } => size_of::<usize>(),
        }
    }
}

#[derive(PartialEq, Eq, Debug)]
pub struct Prototype<'a> {
    pub name: &'a str,
    /// The symbol to call, if it is not the name.
    pub label: Option<String>,
    pub result: Type,
    /// At most [`MAX_PARAMETERS`], and none is `Void`.
    pub parameters: Vec<Type>,
    /// For a variadic function, how many of the parameters come before `...`.
    pub fixed: Option<usize>,
}

/// The error completes "Bad prototype: ".
type Parsed<T> = Result<T, String>;

pub fn parse_prototype(text: &str) -> Parsed<Prototype<'_>> {
    let mut tokens = tokens(text)?;
    // `int (name)(void)` is how headers keep a macro from expanding.
    if let Some(open) = tokens.iter().position(|&token| token == "(")
        && let ["(", name, ")", "(", ..] = tokens[open..]
    {
        tokens.splice(open..open + 3, [name]);
    }
    let open = tokens.iter().position(|&token| token == "(").ok_or("it has no parameter list")?;
    let close = closing(&tokens, open)?;
    let label = ending(&tokens[close + 1..])?;
    let (&name, result) = tokens[..open].split_last().ok_or("it has no result type or name")?;
    if !is_word(name) || is_type_word(name) || QUALIFIERS.contains(&name) {
        return Err("the function has no name".into());
    }
    let result = declared_type(result, false)?;
    let (mut parameters, mut fixed) = (Vec::new(), None);
    let list = split_parameters(&tokens[open + 1..close])?;
    for (index, &parameter) in list.iter().enumerate() {
        let is_alone = index + 1 == list.len() && fixed.unwrap_or(0) == parameters.len();
        match parameter {
            [] if is_alone && fixed.is_none() => {}
            ["void"] if is_alone => {}
            [".", ".", "."] if fixed.is_none() && index > 0 && index + 1 < list.len() => fixed = Some(index),
            [".", ".", "."] => {
                return Err("a variadic function needs the types of its extra arguments after the dots, \
                    as in \"int printf(const char*, ..., int, double)\""
                    .into());
            }
            _ => parameters.push(match declared_type(parameter, true)? {
                Type::Void => return Err("a parameter cannot be void".into()),
                // What C does with these where there are dots.
                Type::Float if fixed.is_some() => Type::Double,
                ty if fixed.is_some() && ty.size() < size_of::<c_int>() => Type::integer::<c_int>(true),
                ty => ty,
            }),
        }
    }
    if parameters.len() > MAX_PARAMETERS {
        return Err(format!("it has more than {MAX_PARAMETERS} parameters"));
    }
    Ok(Prototype { name, label, result, parameters, fixed })
}

/// A type alone, such as `unsigned long`.
pub fn parse_type(text: &str) -> Parsed<Type> {
    declared_type(&tokens(text)?, false)
}

fn is_word(token: &str) -> bool {
    token.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
}

fn is_macro(word: &str) -> bool {
    is_word(word) && (word.starts_with('_') || word.len() > 1 && !word.bytes().any(|byte| byte.is_ascii_lowercase()))
}

/// Words, numbers, strings and single marks, without comments, directives and attributes.
fn tokens(text: &str) -> Parsed<Vec<&str>> {
    if text.len() > MAX_BYTES {
        return Err(format!("it is longer than {MAX_BYTES} bytes"));
    }
    let (mut tokens, mut directives, mut rest) = (Vec::new(), Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let spans = [("/*", "*/"), ("//", "\n"), ("#", "\n"), ("\"", "\"")];
        let length = match spans.into_iter().find(|(open, _)| rest.starts_with(open)) {
            Some((open, close)) => {
                let end = rest[open.len()..].find(close).map(|at| open.len() + at + close.len());
                end.or((close == "\n").then_some(rest.len())).ok_or_else(|| format!("'{open}' is not closed"))?
            }
            None => rest.bytes().take_while(|&byte| byte.is_ascii_alphanumeric() || byte == b'_').count(),
        };
        let (token, after) = rest.split_at(length.max(first.len_utf8()));
        match first {
            '#' => directives.push(token),
            '/' if token.len() > 1 => {}
            _ => tokens.push(annotations::standard_spelling(token)),
        }
        rest = after.trim_start();
    }
    directives.iter().try_for_each(|line| annotations::check_directive(line, &tokens))?;
    without_attributes(&tokens)
}

fn without_attributes<'a>(tokens: &[&'a str]) -> Parsed<Vec<&'a str>> {
    let (mut kept, mut at, mut depth) = (Vec::new(), 0, 0);
    while let Some(&token) = tokens.get(at) {
        // Deeper brackets are those of a callback's type, which passes as any pointer does.
        let matters = depth <= 1;
        let attributes = match tokens[at..] {
            ["__attribute__", "(", ..] => Some((closing(tokens, at + 1)?, 2)),
            ["__declspec", "(", ..] => Some((closing(tokens, at + 1)?, 1)),
            ["[", "[", ..] => Some((closing(tokens, at)?, 0)),
            _ => None,
        };
        if let Some((close, brackets)) = attributes {
            if matters {
                annotations::check_attributes(&tokens[at..=close], brackets)?;
            }
            at = close + 1;
            continue;
        }
        at += 1;
        if kept.last() == Some(&"extern") && token.starts_with('"') {
            if token != "\"C\"" {
                return Err(format!("a function with {token} linkage cannot be called"));
            }
            continue;
        }
        if matters && is_macro(token) {
            annotations::check_word(token, depth == 1 && matches!(tokens.get(at), Some(&("," | ")" | "["))))?;
        }
        depth += i32::from(token == "(") - i32::from(token == ")");
        kept.push(token);
    }
    Ok(kept)
}

/// Where the bracket that opens at `open` closes.
fn closing(tokens: &[&str], open: usize) -> Parsed<usize> {
    let mut depth = 0;
    let closes = |&token: &&str| {
        depth += i32::from(matches!(token, "(" | "[")) - i32::from(matches!(token, ")" | "]"));
        depth == 0
    };
    let close = tokens[open..].iter().position(closes).map(|offset| open + offset);
    let matching = close.filter(|&close| matches!((tokens[open], tokens[close]), ("(", ")") | ("[", "]")));
    matching.ok_or_else(|| format!("'{}' is not closed", tokens[open]))
}

fn unexpected<T>(token: &str) -> Parsed<T> {
    Err(format!("unexpected '{token}'"))
}

/// After the parameters there may be annotations, such as `__THROW __nonnull ((1));`. Gives the label.
fn ending(mut tokens: &[&str]) -> Parsed<Option<String>> {
    let mut label = None;
    loop {
        tokens = match *tokens {
            [] | [";"] => return Ok(label),
            [word, "(", ..] if annotations::starts_label(word) => {
                let close = closing(tokens, 1)?;
                label = Some(annotations::label(word, &tokens[2..close])?);
                &tokens[close + 1..]
            }
            [word, ..] if !is_macro(word) && !matches!(word, "noexcept" | "throw") => return unexpected(word),
            [_, "(", ..] => &tokens[closing(tokens, 1)? + 1..],
            _ => &tokens[1..],
        }
    }
}

fn split_parameters<'a, 'b>(tokens: &'a [&'b str]) -> Parsed<Vec<&'a [&'b str]>> {
    let (mut parameters, mut start, mut at) = (Vec::new(), 0, 0);
    while let Some(&token) = tokens.get(at) {
        match token {
            "(" | "[" => at = closing(tokens, at)?,
            "," => parameters.push(&tokens[std::mem::replace(&mut start, at + 1)..at]),
            // Manual pages declare an array's length ahead of it: `(size_t n; void s[n], size_t n)`.
            ";" if tokens[at..].contains(&"[") => (parameters, start) = (Vec::new(), at + 1),
            _ => {}
        }
        at += 1;
    }
    parameters.push(&tokens[start..]);
    Ok(parameters)
}

const QUALIFIERS: [&str; 8] = ["const", "volatile", "restrict", "extern", "static", "inline", "register", "noreturn"];

fn is_type_word(word: &str) -> bool {
    matches!(word, "signed" | "unsigned" | "char" | "short" | "int" | "long" | "void" | "float" | "double")
        || matches!(word, "bool" | "_Bool" | "complex" | "_Complex" | "__int128" | "__int64")
}

/// The type of a parameter, which may have a name, or of a result.
fn declared_type(tokens: &[&str], is_parameter: bool) -> Parsed<Type> {
    let (words, mut declarator) = tokens.split_at(tokens.iter().take_while(|token| is_word(token)).count());
    let (mut keywords, mut base, mut unknown, mut named) = (Vec::new(), None, None, !is_parameter);
    let mut remaining = words.iter().copied().filter(|word| !QUALIFIERS.contains(word));
    while let Some(word) = remaining.next() {
        let has_type = base.is_some() || !keywords.is_empty();
        match word {
            _ if is_type_word(word) && base.is_none() => keywords.push(word),
            "struct" | "union" | "enum" if !has_type => {
                remaining.next().ok_or_else(|| format!("'{word}' has no name"))?;
                let by_value = || format!("a {word} can only be passed by pointer");
                base = Some(if word == "enum" { Ok(Type::integer::<c_int>(true)) } else { Err(by_value()) });
            }
            _ if !has_type && typedef(word).is_some() => base = typedef(word).map(Ok),
            // `FILE` is a type, and `ZEXTERN` is not. Only what follows tells them apart.
            _ if is_macro(word) => unknown = unknown.or(Some(word)),
            _ if !has_type && (unknown.is_none() || !is_parameter || !declarator.is_empty()) => {
                base = Some(Err(unknown_type(word)));
            }
            _ if !named && !is_type_word(word) && declarator.first() != Some(&"*") => named = true,
            _ => return unexpected(word),
        }
    }
    let base = match (base, unknown) {
        (Some(base), _) => base,
        _ if !keywords.is_empty() => keyword_type(&keywords)?,
        (_, Some(word)) => Err(unknown_type(word)),
        _ => return tokens.get(words.len()).map_or(Err("a type is missing".into()), |token| unexpected(token)),
    };
    let mut depth = 0;
    while let [token, ..] = *declarator {
        let mut used = 1;
        match token {
            "*" => depth += 1,
            "[" if is_parameter => (depth, used) = (depth + 1, closing(declarator, 0)? + 1),
            // A function, or a pointer to one or to an array.
            "(" if is_parameter => return Ok(Type::OPAQUE),
            _ if is_macro(token) || QUALIFIERS.contains(&token) => {}
            _ if is_word(token) && !named && !is_type_word(token) => named = true,
            _ => return unexpected(token),
        }
        declarator = &declarator[used..];
    }
    let constant = words.contains(&"const");
    match (depth, base) {
        (0, base) => base,
        (1, _) if constant && keywords == ["char"] => Ok(Type::Text),
        (1, Ok(base)) if base.size() <= 1 => Ok(Type::Pointer { constant, target: 0 }),
        (1, Ok(base)) => Ok(Type::Pointer { constant, target: base.size() as u8 }),
        (1, Err(_)) => Ok(Type::Pointer { constant, target: 0 }),
        _ => Ok(Type::Pointer { constant: false, target: size_of::<usize>() as u8 }),
    }
}

fn unknown_type(word: &str) -> String {
    format!("the type '{word}' is unknown: write what it stands for")
}

/// The outer error is for words that make no type, and the inner one for a type that cannot be passed by value.
fn keyword_type(keywords: &[&str]) -> Parsed<Parsed<Type>> {
    let count = |wanted| keywords.iter().filter(|&&word| word == wanted).count();
    let (signs, ints, signed) = (count("signed") + count("unsigned"), count("int"), count("unsigned") == 0);
    let rest: Vec<&str> = keywords.iter().copied().filter(|&word| !word.ends_with("signed") && word != "int").collect();
    Ok(Ok(match (&rest[..], signs, ints) {
        (["void"], 0, 0) => Type::Void,
        (["bool" | "_Bool"], 0, 0) => Type::Bool,
        (["float"], 0, 0) => Type::Float,
        (["double"], 0, 0) => Type::Double,
        (["char"], 0, 0) => Type::integer::<c_char>(c_char::MIN != 0),
        (["char"], 1, 0) => Type::integer::<c_char>(signed),
        (["short"], 0 | 1, 0 | 1) => Type::integer::<c_short>(signed),
        ([], 0 | 1, 0 | 1) => Type::integer::<c_int>(signed),
        (["long"], 0 | 1, 0 | 1) => Type::integer::<c_long>(signed),
        (["long", "long"] | ["__int64"], 0 | 1, 0 | 1) => Type::integer::<c_longlong>(signed),
        (["long", "double"] | ["__int128"] | [.., "complex" | "_Complex"] | ["_Complex", ..], ..) => {
            return Ok(Err(format!("the type '{}' is not supported", keywords.join(" "))));
        }
        _ => return Err(format!("'{}' is not a type", keywords.join(" "))),
    }))
}

/// The integer types of the standard headers. The C library's own spell them with leading underscores.
fn typedef(word: &str) -> Option<Type> {
    macro_rules! of {
        ($integer:ty) => {
            Type::integer::<$integer>(<$integer>::MIN != 0)
        };
    }
    let name = word.trim_start_matches('_').strip_suffix("_t")?;
    let width = name.strip_prefix("int").or(name.strip_prefix("uint")).map(|width| width.trim_start_matches("_least"));
    let signed = !name.starts_with('u');
    Some(match (name, width) {
        (_, Some("8")) => Type::integer::<u8>(signed),
        (_, Some("16")) => Type::integer::<u16>(signed),
        (_, Some("32")) => Type::integer::<u32>(signed),
        (_, Some("64" | "max")) => Type::integer::<u64>(signed),
        (_, Some("ptr")) => Type::integer::<usize>(signed),
        ("size", _) => of!(usize),
        ("ssize" | "ptrdiff", _) => of!(isize),
        ("char16", _) => of!(u16),
        ("char32", _) => of!(u32),
        ("wchar", _) => of!(libc::wchar_t),
        ("time", _) => of!(libc::time_t),
        ("clock", _) => of!(libc::clock_t),
        ("off", _) => of!(libc::off_t),
        #[cfg(unix)]
        ("pid", _) => of!(libc::pid_t),
        #[cfg(unix)]
        ("uid" | "gid", _) => of!(libc::uid_t),
        #[cfg(unix)]
        ("mode", _) => of!(libc::mode_t),
        #[cfg(unix)]
        ("socklen", _) => of!(libc::socklen_t),
        #[cfg(unix)]
        ("useconds", _) => of!(libc::useconds_t),
        #[cfg(unix)]
        ("clockid", _) => of!(libc::clockid_t),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn same(copied: &str, plain: &str) {
        assert_eq!(parse_prototype(copied), Ok(parse_prototype(plain).unwrap()), "{copied}");
    }

    #[test]
    fn types_have_their_sizes() {
        let parsed = parse_prototype("bool f(uint8_t, short int, unsigned, long long, float, const char*, double*)");
        let integer = |bytes, signed| Type::Integer { bytes, signed };
        let mut parameters = vec![integer(1, false), integer(2, true), integer(4, false), integer(8, true)];
        parameters.extend([Type::Float, Type::Text, Type::Pointer { constant: false, target: 8 }]);
        assert_eq!(parsed, Ok(Prototype { name: "f", label: None, result: Type::Bool, parameters, fixed: None }));
    }

    #[test]
    fn copied_prototypes_mean_what_plain_ones_do() {
        same("#include <math.h>\n double cos(double x); // cosine", "double cos(double)");
        same(
            "extern size_t strlen (const char *__s)\n __THROW __attribute_pure__ __nonnull ((1));",
            "size_t strlen(const char*)",
        );
        same(
            "void *memcpy(void dest[restrict .n], const void src[restrict .n], size_t n);",
            "void* memcpy(void*, const void*, size_t)",
        );
        same("void *memset(size_t n; void s[n], int c, size_t n);", "void* memset(void*, int, size_t)");
        same("[[noreturn]] void _exit(int status);", "void _exit(int)");
        same("void sort(void *base, int (*compar)(const void *, const void *));", "void sort(void*, void*)");
        same("ZEXTERN const char * ZEXPORT zlibVersion(void);", "const char* zlibVersion()");
        same("LUA_API int (lua_gettop) (lua_State *L);", "int lua_gettop(void*)");
        same("int fputs(char const *restrict s, FILE *restrict stream)", "int fputs(const char*, void*)");
        same("extern \"C\" __declspec(dllimport) int __cdecl f(enum mode m /* how */) noexcept", "int f(int)");
        same("time_t mktime(struct tm *_Nullable tm)", "time_t mktime(void*)");
        same("long unsigned int f(int N, signed x, char *const argv[])", "unsigned long f(int, int, char**)");
        same("API thing *make(API_IN thing *old)", "void* make(void*)");
        same("int printf(const char *format, ..., float, char)", "int printf(const char*, ..., double, int)");
    }

    #[test]
    #[cfg(not(target_vendor = "apple"))]
    fn a_label_names_the_symbol() {
        for ending in [r#"__asm__ ("" "g")"#, r#"__THROW asm("g") __wur;"#, r#"__asm("g")"#, "__RENAME(g)"] {
            assert_eq!(parse_prototype(&format!("int f(void) {ending}")).unwrap().label.as_deref(), Some("g"));
        }
        assert!(parse_prototype(r#"int f(void) __asm__(__ASMNAME("g"))"#).unwrap_err().contains("plain string"));
    }

    #[test]
    fn what_changes_the_call_is_honoured_or_refused() {
        same("unsigned __int8 f(__signed__ char a, __int16 b)", "unsigned char f(signed char, short)");
        same("int f(int __mode, int *__vector) __attribute__((format(mode, 1)))", "int f(int, int*)");
        same("void f(int (__vectorcall *callback)(int))", "void f(void*)");
        same("#define _GNU_SOURCE\n[[deprecated(\"mode\")]] int f(int)", "int f(int)");
        let mut refused = vec![
            "int __vectorcall f(float)",
            "__attribute__((nonnull, regcall)) int f(int)",
            "[[clang::preserve_none]] int f(int)",
            "int f(int x __attribute((__mode__(__DI__))))",
            "float __attribute__((vector_size(16))) f(void)",
            "int f(void *const p __attribute__((pass_object_size(0))))",
            "int f(unsigned _BitInt(7) x)",
            "double __complex__ f(void)",
            "int stat(const char*, struct stat*) __DARWIN_INODE64(stat);",
            "extern \"C++\" int f(int)",
            "#define f f64\nint f(int)",
            "#pragma redefine_extname f g\nint f(int)",
        ];
        if !cfg!(windows) {
            refused.extend(["int f(int) __attribute__((__ms_abi__))", "[[gnu::ms_abi]] int f(int)", "int EFIAPI f()"]);
        }
        for text in refused {
            let fault = parse_prototype(text).expect_err(text);
            assert!(
                ["not supported", "cannot be called", "directive"].iter().any(|why| fault.contains(why)),
                "{fault}"
            );
        }
    }

    #[test]
    fn each_fault_is_named() {
        let many = format!("void f({}int)", "int, ".repeat(MAX_PARAMETERS));
        let faults = [
            ("", "no parameter list"),
            ("cos(double)", "type is missing"),
            ("double (double)", "no name"),
            ("double cos(double", "not closed"),
            ("double cos(doubel)", "'doubel' is unknown"),
            ("DWORD f(DWORD x)", "'DWORD' is unknown"),
            ("int f(DWORD x)", "'DWORD' is unknown"),
            ("int f(int,)", "type is missing"),
            ("int f(int a b)", "unexpected 'b'"),
            ("int f(int a; int b)", "unexpected ';'"),
            ("int f(int) extra", "unexpected 'extra'"),
            ("int f(int); int g(int);", "unexpected ';'"),
            ("int f(void, int)", "cannot be void"),
            ("int f(int& x)", "unexpected '&'"),
            ("long double f(void)", "not supported"),
            ("double f(double complex z)", "not supported"),
            ("unsigned float f(void)", "not a type"),
            ("struct tm f(void)", "by pointer"),
            ("int printf(const char*, ...)", "variadic"),
            (&many, "more than 26"),
        ];
        for (text, reason) in faults {
            let fault = parse_prototype(text).expect_err(text);
            assert!(fault.contains(reason), "{text}: {fault}");
        }
        assert!(parse_prototype(&many.replacen("int, ", "", 1)).is_ok());
    }

    proptest! {
        #![proptest_config(crate::heap::tests::seeded(256))]

        #[test]
        fn whatever_is_accepted_can_be_called(
            text in r#"(int f\()?(int |void |long |const |struct |T |x |__attribute__|\.\.\.|/\*|é|[*,;()\[\]"]){0,9}\)?"#
        ) {
            if let Ok(Prototype { parameters, fixed, .. }) = parse_prototype(&text) {
                prop_assert!(!parameters.contains(&Type::Void));
                prop_assert!(fixed.is_none_or(|fixed| (1..=parameters.len()).contains(&fixed)));
            }
        }
    }
}
