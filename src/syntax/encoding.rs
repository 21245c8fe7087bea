//! Turns a file, as an editor saved it, into UTF-8 with LF or CR LF line ends.

use std::borrow::Cow;

use super::lexer::{BYTES_PER_BYTE, Lexer, content_start, line_end};
use super::literal::push_code_point;
use super::preprocessor::Outline;
use super::template::Probe;
use super::token::{Flaw, Kind, Token};
use super::{Diagnostic, DiagnosticKind, Faults, Source, Symbols, limits, source};
use crate::support::budget::Budget;

/// The content of a source file in UTF-8, as far as it is valid, with a line feed at the end of each line.
pub fn transcode(mut bytes: Cow<'_, [u8]>) -> Cow<'_, [u8]> {
    if let Some(unit) = utf16_order(&bytes) {
        bytes = from_utf16(&bytes, unit).into();
    }
    if !bytes.contains(&b'\n') && bytes.contains(&b'\r') {
        bytes.to_mut().iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    }
    bytes
}

/// Decodes the content of a source file. Bytes that are not UTF-8 are a fault, except in a comment.
pub fn decode<'a>(bytes: Cow<'a, [u8]>, file: Option<&str>, budget: &Budget) -> Result<Source<'a>, Vec<Diagnostic>> {
    // Before it is decoded, since a longer file is not read to its end.
    if bytes.len() > limits::SOURCE_BYTES {
        return Err(source::too_long(file));
    }
    if let [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] = *bytes {
        let message = "the file is in UTF-32; save the file as UTF-8".to_owned();
        return Err(Diagnostic::of_file(DiagnosticKind::Syntax, message, file));
    }
    let require = |bytes| budget.require(bytes).map_err(|shortage| Diagnostic::of_shortage(shortage, file));
    require(if utf16_order(&bytes).is_some() { 2 * bytes.len() + 8 } else { bytes.len() })?;
    let source = Source::new(transcode(bytes), None, file, budget)?;
    if std::str::from_utf8(source.text()).is_ok() {
        return Ok(source);
    }
    let taken = budget.taken();
    require(source.text().len().saturating_mul(BYTES_PER_BYTE))?;
    let faults = malformed_tokens(source.text());
    budget.rewind(taken);
    if faults.is_empty() { Ok(source) } else { Err(faults.locate(&source)) }
}

/// Reads one unit of UTF-16.
type ByteOrder = fn([u8; 2]) -> u16;

/// Without a mark, UTF-16 shows by its first character: that is ASCII in every program, and never NUL.
fn utf16_order(bytes: &[u8]) -> Option<ByteOrder> {
    match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Some(u16::from_be_bytes),
        _ => None,
    }
}

/// A lone surrogate or an odd last byte becomes bytes that are not UTF-8, and is then treated as those are.
fn from_utf16(bytes: &[u8], unit: ByteOrder) -> Vec<u8> {
    let (pairs, odd) = bytes.as_chunks::<2>();
    let mut text = Vec::with_capacity(pairs.len());
    for decoded in char::decode_utf16(pairs.iter().map(|&pair| unit(pair))) {
        push_code_point(decoded.map_or_else(|lone| u32::from(lone.unpaired_surrogate()), u32::from), &mut text);
    }
    text.extend(odd.iter().map(|_| 0xff));
    text
}

fn malformed_tokens(text: &[u8]) -> Faults {
    let mut faults = Faults::default();
    let mut lexer = Lexer::new(text, Symbols::default());
    if text[content_start(text)..].starts_with(b"#!") {
        lexer.token.end = line_end(text, 0) as u32;
        lexer.advance();
    }
    let (mut outline, mut probe) = (Outline::default(), Probe::default());
    while lexer.token.kind != Kind::End && !faults.is_full() {
        let start = lexer.token.start as usize;
        match lexer.token.kind {
            Kind::Hash => outline.note_hash(text, start),
            Kind::Backtick => {
                let limit = outline.limit(text, start);
                if let Some(end) = probe.end(text, start, limit, drop) {
                    probe.end(text, start, limit, |token| check_token(text, token, &mut faults));
                    lexer.token.end = end as u32;
                }
            }
            _ => check_token(text, lexer.token, &mut faults),
        }
        lexer.skim();
    }
    faults
}

fn check_token(text: &[u8], token: Token, faults: &mut Faults) {
    let in_comment = token.kind == Kind::Flaw && token.flaw == Flaw::OpenComment;
    if !in_comment && let Err(error) = std::str::from_utf8(&text[token.range()]) {
        let offset = token.start as usize + error.valid_up_to();
        let message = format!("the byte 0x{:02X} is not UTF-8; save the file as UTF-8", text[offset]);
        faults.syntax(offset..offset + 1, message);
    }
}
