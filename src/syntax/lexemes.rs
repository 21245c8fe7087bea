//! The lexer's mode for tools, which keeps comments and directives. What lies between two lexemes is white space.

use std::ops::Range;

use super::Symbols;
use super::lexer::{Lexer, comment_end, content_start, line_end};
use super::literal::{byte_at, line_break_length, quoted};
use super::preprocessor::Outline;
use super::template::Probe;
use super::token::Kind;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LexemeKind {
    /// A template is one `WholeTemplate`, with its holes.
    Token(Kind),
    Comment,
    /// A whole directive with the lines that are joined to it, a whole block macro, or a first line with `#!`.
    Directive,
}

#[derive(Clone, Debug)]
pub struct Lexeme {
    pub kind: LexemeKind,
    pub range: Range<usize>,
}

/// All that is in `text` but white space, in order. Any text has lexemes, however faulty.
pub fn lexemes(text: &[u8]) -> Vec<Lexeme> {
    let mut lexer = Lexer::new(text, Symbols::default());
    let (mut outline, mut probe) = (Outline::default(), Probe::default());
    let (mut lexemes, mut end) = (Vec::new(), content_start(text));
    loop {
        let (token, mut starts_line) = (lexer.token, lexemes.is_empty());
        let start = token.start as usize;
        while end < start {
            if text[end] == b'/' {
                let range = end..comment_end(text, end).unwrap_or(start);
                lexemes.push(Lexeme { kind: LexemeKind::Comment, range: trimmed(text, range.clone()) });
                end = range.end;
            } else {
                starts_line |= text[end] == b'\n';
                end += 1;
            }
        }
        let kind;
        (kind, end) = match token.kind {
            Kind::End => return lexemes,
            Kind::Hash if starts_line => {
                outline.note_hash(text, start);
                (LexemeKind::Directive, directive_end(text, start, &mut probe))
            }
            Kind::Backtick => match probe.end(text, start, outline.limit(text, start), drop) {
                Some(end) => (LexemeKind::Token(Kind::WholeTemplate), end),
                None => (LexemeKind::Token(Kind::Backtick), start + 1),
            },
            kind => (LexemeKind::Token(kind), token.end as usize),
        };
        lexemes.push(Lexeme { kind, range: trimmed(text, start..end) });
        lexer.token.end = end as u32;
        lexer.skim();
    }
}

/// Leaves out the CR of a line's end. Blanks stay, since one may keep a backslash from joining lines.
fn trimmed(text: &[u8], range: Range<usize>) -> Range<usize> {
    range.start..range.end - usize::from(range.len() > 1 && text[range.end - 1] == b'\r')
}

fn directive_end<'a>(text: &'a [u8], hash: usize, probe: &mut Probe<'a>) -> usize {
    let is_block = |start: usize, word: &[u8]| {
        text[start..].strip_prefix(b"##").is_some_and(|rest| rest.trim_ascii_start().starts_with(word))
    };
    if text[hash..].starts_with(b"#!") || text[hash + 1..].trim_ascii_start().starts_with(b"error") {
        return line_end(text, hash);
    }
    let mut start = hash;
    loop {
        let end = logical_line_end(text, start, probe);
        if !is_block(hash, b"define") || is_block(start, b"enddefine") || end == text.len() {
            return end;
        }
        start = text.len() - text[end..].trim_ascii_start().len();
    }
}

/// The first line end from `index` on that is not joined, nor inside a string or a comment.
fn logical_line_end<'a>(text: &'a [u8], mut index: usize, probe: &mut Probe<'a>) -> usize {
    while index < text.len() {
        index = match (text[index], byte_at(text, index + 1)) {
            (b'\n', _) => return index,
            (b'"', _) => quoted(text, index).map_or(text.len(), |string| string.end),
            (b'/', b'/' | b'*') => comment_end(text, index).unwrap_or(text.len()),
            (b'`', _) => probe.end(text, index, line_end(text, index), drop).unwrap_or(index + 1),
            (b'\\', _) => index + 1 + line_break_length(&text[index + 1..]),
            _ => index + 1,
        };
    }
    text.len()
}
