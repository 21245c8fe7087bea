//! Hashes of stretches of text that tell an edit from a change of layout or comments.
//!
//! Bytecode stores them, so they must stay the same on every platform. Changing how they are made would only have
//! a reload take everything in an older file for edited.

use super::ast::{Ast, Span};
use super::template::Tokens;
use super::token::Kind;

/// FNV-1a, in 64 bits.
#[derive(Clone, Copy)]
pub struct Hasher(u64);

impl Default for Hasher {
    fn default() -> Self {
        Self(0xcbf2_9ce4_8422_2325)
    }
}

impl Hasher {
    fn add_byte(&mut self, byte: u8) {
        self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    }

    pub fn add_number(&mut self, number: u64) {
        number.to_le_bytes().into_iter().for_each(|byte| self.add_byte(byte));
    }

    pub fn add_text(&mut self, text: &[u8]) {
        text.iter().for_each(|&byte| self.add_byte(byte));
        // No UTF-8 has this byte, so texts cannot run together.
        self.add_byte(0xff);
    }

    pub fn finish(self) -> u64 {
        self.0
    }
}

/// Hashes the tokens in parts of one parsed text.
pub struct TokenHasher<'a> {
    text: &'a [u8],
    tokens: Tokens<'a>,
    /// In order. A line break matters only if it changes where a statement starts.
    statement_starts: Vec<u32>,
}

impl<'a> TokenHasher<'a> {
    pub fn new(text: &'a [u8], ast: &Ast) -> Self {
        let mut statement_starts: Vec<u32> = ast.stmts.iter().map(|stmt| stmt.span.start).collect();
        statement_starts.sort_unstable();
        Self { text, tokens: Tokens::new(text), statement_starts }
    }

    /// The names that the module loader has made up are left to `add_private_name`, since they spell paths that depend
    /// on the current folder.
    pub fn hash(&mut self, span: Span, mut add_private_name: impl FnMut(&mut Hasher, &[u8])) -> Hasher {
        let (mut hasher, mut keyword_end) = (Hasher::default(), None);
        let mut starts = &self.statement_starts[self.statement_starts.partition_point(|&start| start <= span.start)..];
        self.tokens.restart(&self.text[..span.end as usize], span.start);
        loop {
            let token = self.tokens.read();
            while let [start, later @ ..] = starts
                && *start <= token.start
                && token.kind != Kind::End
            {
                hasher.add_text(b"");
                starts = later;
            }
            match token.kind {
                Kind::End => return hasher,
                Kind::PrivateName => add_private_name(&mut hasher, &self.text[token.range()]),
                // `val[1]` is an index, and `val [1]` a copy of a list.
                Kind::LeftBracket if keyword_end == Some(token.start) => hasher.add_text(b"[["),
                _ => hasher.add_text(&self.text[token.range()]),
            }
            keyword_end = (token.kind == Kind::Name && token.symbol().is_contextual()).then_some(token.end);
        }
    }
}
