//! Where the text of a template ends and its code starts.
//!
//! A template is pieces of text with holes of code between them. The lexer keeps no state, so by itself it gives
//! only a `Backtick`, `RightBrace` or `Colon` where a piece starts. The parser knows from the grammar when to read a
//! piece there. Every other reader of tokens counts brackets with [`Holes`].

use std::ops::Range;

use super::Symbols;
use super::lexer::Lexer;
use super::literal::byte_at;
use super::token::{Flaw, Kind, Token};

/// The characters that a backslash protects in a template, besides those that it does in any string.
pub const ESCAPED: &[u8] = b"`$";

pub struct Piece {
    /// The format of the hole before it, without the colon. It is empty if there is none.
    pub spec: Range<usize>,
    pub text: Range<usize>,
    /// After the `${` or the closing backtick.
    pub end: usize,
    pub is_last: bool,
}

/// Reads the piece that starts with the backtick, `}` or `:` at `start`, unless the text ends inside it.
pub fn piece(text: &[u8], start: usize) -> Option<Piece> {
    let (spec, first) = if text[start] == b':' {
        let brace = start + memchr::memchr(b'}', &text[start..])?;
        (start + 1..brace, brace + 1)
    } else {
        (start..start, start + 1)
    };
    let mut index = first;
    loop {
        index += memchr::memchr3(b'`', b'$', b'\\', text.get(index..)?)?;
        match (text[index], byte_at(text, index + 1)) {
            (b'`', _) => return Some(Piece { spec, text: first..index, end: index + 1, is_last: true }),
            (b'$', b'{') => return Some(Piece { spec, text: first..index, end: index + 2, is_last: false }),
            (b'$', _) => index += 1,
            _ => index += 2,
        }
    }
}

struct Hole {
    /// Where its template starts.
    backtick: u32,
    open_brackets: u32,
    /// The `?` outside brackets that wait for their `:`.
    open_conditionals: u32,
}

/// The holes that a reader of tokens is inside, outermost first.
#[derive(Default)]
pub struct Holes(Vec<Hole>);

impl Holes {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes note of the lexer's token, and makes it a piece if it starts one. Each token must come here once.
    #[inline(always)]
    pub fn follow(&mut self, lexer: &mut Lexer<'_>) {
        if lexer.token.kind == Kind::Backtick || !self.is_empty() {
            self.follow_in_template(&mut lexer.token, lexer.text);
        }
    }

    #[inline(never)]
    fn follow_in_template(&mut self, token: &mut Token, text: &[u8]) {
        if token.kind == Kind::Backtick {
            return self.read_piece(token.start, (Kind::TemplateHead, Kind::WholeTemplate), token, text);
        }
        let Some(hole) = self.0.last_mut() else { return };
        match token.kind {
            Kind::LeftParen | Kind::LeftBracket | Kind::LeftBrace => hole.open_brackets += 1,
            Kind::RightParen | Kind::RightBracket | Kind::RightBrace if hole.open_brackets > 0 => {
                hole.open_brackets -= 1;
            }
            _ if hole.open_brackets > 0 => {}
            Kind::Question => hole.open_conditionals += 1,
            Kind::Colon if hole.open_conditionals > 0 => hole.open_conditionals -= 1,
            Kind::Colon | Kind::RightBrace | Kind::End => {
                let backtick = hole.backtick;
                self.0.pop();
                self.read_piece(backtick, (Kind::TemplateMiddle, Kind::TemplateTail), token, text);
            }
            _ => {}
        }
    }

    fn read_piece(&mut self, backtick: u32, (before_hole, last): (Kind, Kind), token: &mut Token, text: &[u8]) {
        let Some(piece) = (token.kind != Kind::End).then(|| piece(text, token.start as usize)).flatten() else {
            self.0.clear();
            let (end, value) = (text.len() as u32, backtick.into());
            *token = Token { kind: Kind::Flaw, flaw: Flaw::OpenTemplate, end, value, ..*token };
            return;
        };
        (token.kind, token.end) = (if piece.is_last { last } else { before_hole }, piece.end as u32);
        if !piece.is_last {
            self.0.push(Hole { backtick, open_brackets: 0, open_conditionals: 0 });
        }
    }
}

/// Tokens with whole pieces of templates, for a reader that tells no names apart but the known ones.
pub struct Tokens<'a> {
    lexer: Lexer<'a>,
    holes: Holes,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        let mut lexer = Lexer::new(&[], Symbols::default());
        lexer.text = text;
        lexer.token.end = super::lexer::content_start(text) as u32;
        Tokens { lexer, holes: Holes::default() }
    }

    /// Goes on from `offset` of `text`, outside any template.
    pub fn restart(&mut self, text: &'a [u8], offset: u32) {
        (self.lexer.text, self.lexer.token.end) = (text, offset);
        self.holes.0.clear();
    }

    /// The next token. After the last, it is `End` for ever.
    #[inline]
    pub fn read(&mut self) -> Token {
        self.lexer.skim();
        self.holes.follow(&mut self.lexer);
        self.lexer.token
    }
}

/// Tells whether backticks open templates in text that need not be code, where one does only if it closes in time.
#[derive(Default)]
pub struct Probe<'a> {
    tokens: Option<Tokens<'a>>,
    limit: usize,
    misses: u32,
}

impl<'a> Probe<'a> {
    /// A miss reads all the way to the limit, so only this many are tried for one limit.
    const MISSES: u32 = 16;

    /// The end of the template at `backtick`, if it closes before `limit`. `visit` sees the tokens on the way.
    pub fn end(
        &mut self,
        text: &'a [u8],
        backtick: usize,
        limit: usize,
        mut visit: impl FnMut(Token),
    ) -> Option<usize> {
        if std::mem::replace(&mut self.limit, limit) != limit {
            self.misses = 0;
        }
        if self.misses == Self::MISSES {
            return None;
        }
        let tokens = self.tokens.get_or_insert_with(|| Tokens::new(&[]));
        tokens.restart(&text[..limit], backtick as u32);
        loop {
            let token = tokens.read();
            if token.is_unterminated() {
                self.misses += 1;
                return None;
            }
            visit(token);
            if tokens.holes.is_empty() {
                return Some(token.end as usize);
            }
        }
    }
}
