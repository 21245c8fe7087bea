//! The formatter.
//!
//! ```text
//! lexemes + the parser's marks ─► atoms ─► where lines break ─► how they are indented ─► text
//! ```
//!
//! It changes only the white space between lexemes. The author's line breaks stay, apart from a few that the style
//! settles, and lines that are too long get more. As a last guard, the result is used only if it has the same tokens
//! and the same tree as the input once macros are expanded.

mod atoms;
mod breaking;
mod encoding;
mod indentation;
mod spacing;
#[cfg(test)]
mod tests;

use zym::front_end::ast::Ast;
use zym::front_end::{self, Budget, Diagnostic, DiagnosticKind, LexemeKind, Macros, Source};

use self::atoms::Atom;
use self::encoding::Encoding;

const INDENT: usize = 4;
const COLUMNS: usize = 100;

/// The content of a file in the one style, or its syntax errors. `name` is for those.
pub fn format(content: &[u8], name: &str) -> Result<Vec<u8>, Vec<Diagnostic>> {
    let source = front_end::decode(content.into(), Some(name), &Budget::default())?;
    let (text, encoding) = (source.text(), Encoding::of(content, source.text()));
    let before = Meaning::of(source.clone())?;
    let formatted = atoms::read(text).map(|mut atoms| {
        breaking::settle(&mut atoms);
        write(&atoms, text)
    });
    let is_faithful = |formatted: &Vec<u8>| {
        let source = Source::new(&formatted[..], None, None, &Budget::default());
        source.and_then(Meaning::of).is_ok_and(|after| after == before)
    };
    Ok(formatted
        .filter(is_faithful)
        .and_then(|formatted| encoding.encode(formatted))
        .unwrap_or_else(|| content.to_vec()))
}

fn write(atoms: &[Atom], text: &[u8]) -> Vec<u8> {
    const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
    let is_crlf = memchr::memchr(b'\n', text).is_some_and(|end| text[..end].ends_with(b"\r"));
    let line_end: &[u8] = if is_crlf { b"\r\n" } else { b"\n" };
    let mut out = if text.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.to_vec() } else { Vec::new() };
    for (index, (atom, level)) in atoms.iter().zip(indentation::levels(atoms)).enumerate() {
        if atom.breaks > 0 {
            out.extend(line_end.repeat(if index == 0 { 0 } else { atom.breaks.into() }));
            out.resize(out.len() + level * INDENT, b' ');
        } else if atom.is_spaced {
            out.push(b' ');
        }
        out.extend_from_slice(atom.text);
    }
    if !atoms.is_empty() {
        out.extend_from_slice(line_end);
    }
    out
}

/// All of a text that decides what it compiles to.
#[derive(PartialEq)]
struct Meaning {
    tokens: Vec<u8>,
    tree: String,
}

impl Meaning {
    fn of(source: Source<'_>) -> Result<Self, Vec<Diagnostic>> {
        let budget = Budget::default();
        let source = front_end::preprocess_if_needed(source, &mut Macros::default(), &budget)?;
        let (ast, faults) = front_end::parse(source.text(), &budget);
        source.check(&budget)?;
        let faults = faults.locate(&source);
        if !faults.is_empty() {
            let has_syntax_error = faults.iter().any(|fault| fault.kind == DiagnosticKind::Syntax);
            if has_syntax_error || ast.funcs.iter().any(|func| func.is_damaged) || faults.len() >= 100 {
                return Err(faults);
            }
        }
        let mut tokens = Vec::new();
        for lexeme in front_end::lexemes(source.text()).into_iter().filter(|lexeme| lexeme.kind != LexemeKind::Comment)
        {
            tokens.extend_from_slice(&source.text()[lexeme.range]);
            tokens.push(0);
        }
        Ok(Meaning { tokens, tree: shape(&ast) })
    }
}

/// The tree without its positions.
fn shape(ast: &Ast) -> String {
    let exprs = ast.exprs.iter().map(|expr| format!("{:?}", expr.kind));
    exprs.chain(ast.stmts.iter().map(|stmt| format!("{:?}", stmt.kind))).collect()
}
