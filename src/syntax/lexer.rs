//! Splits text into tokens, one at a time. It reports nothing: bad text becomes a token of kind `Flaw`, so reading
//! ahead has no effect, and the preprocessor can pass over lines that are not code.

use super::literal::{self, byte_at};
use super::token::{Flaw, Kind, Token};
use super::{Faults, Symbol, Symbols};

pub const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// The offset of the first byte after a byte-order mark.
pub fn content_start(text: &[u8]) -> usize {
    if text.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK.len() } else { 0 }
}

const IN_NAME: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0;
    while byte < 128 {
        table[byte] = (byte as u8).is_ascii_alphanumeric() || byte as u8 == b'_';
        byte += 1;
    }
    table
};

/// The kind of token that a byte starts, for words and for the commonest tokens of one byte.
const FIRST_BYTE: [Option<Kind>; 256] = {
    let mut table = [None; 256];
    let mut byte = 0;
    while byte < 128 {
        table[byte] = match byte as u8 {
            b'a'..=b'z' | b'A'..=b'Z' | b'_' => Some(Kind::Name),
            b'(' => Some(Kind::LeftParen),
            b')' => Some(Kind::RightParen),
            b'[' => Some(Kind::LeftBracket),
            b']' => Some(Kind::RightBracket),
            b'{' => Some(Kind::LeftBrace),
            b'}' => Some(Kind::RightBrace),
            b',' => Some(Kind::Comma),
            b':' => Some(Kind::Colon),
            b';' => Some(Kind::Semicolon),
            _ => None,
        };
        byte += 1;
    }
    table
};

#[inline(always)]
pub fn is_name_byte(byte: u8) -> bool {
    IN_NAME[usize::from(byte)]
}

/// The word that starts `window`, as a little-endian number with its length, if it has at most eight bytes.
#[inline(always)]
fn short_word(window: &[u8; 9]) -> Option<(u64, usize)> {
    let bytes = u64::from_le_bytes(*window.first_chunk()?);
    // This is written out, because a build for size would keep the loop.
    macro_rules! ends_at {
        ($($length:literal)*) => {
            $(if !is_name_byte(window[$length]) {
                return Some((bytes & u64::MAX >> (64 - 8 * $length), $length));
            })*
        };
    }
    ends_at!(1 2 3 4 5 6 7 8);
    None
}

/// The memory for each byte of a text that is read: a long name or string is decoded, interned, stored and quoted.
pub const BYTES_PER_BYTE: usize = 6;

pub struct Lexer<'a> {
    pub text: &'a [u8],
    pub symbols: Symbols,
    /// The current token. It is the whole state: set it back to an earlier one to read again from there.
    pub token: Token,
}

impl<'a> Lexer<'a> {
    /// A lexer on the first token of `text`.
    pub fn new(text: &'a [u8], symbols: Symbols) -> Self {
        let start = content_start(text) as u32;
        let token = Token { kind: Kind::End, starts_line: false, flaw: Flaw::Character, start, end: start, value: 0 };
        let mut lexer = Lexer { text, symbols, token };
        lexer.advance();
        lexer
    }

    /// The token after `token`, without moving.
    pub fn after(&mut self, token: Token) -> Token {
        let current = std::mem::replace(&mut self.token, token);
        self.advance();
        std::mem::replace(&mut self.token, current)
    }

    pub fn peek(&mut self) -> Token {
        self.after(self.token)
    }

    /// Moves on, for a reader that needs no symbol. They are forgotten now and then, so that memory stays small.
    pub fn skim(&mut self) {
        if self.symbols.count() >= 128 {
            self.symbols = Symbols::default();
        }
        self.advance();
    }

    #[inline(never)]
    pub fn advance(&mut self) {
        let text = self.text;
        let mut start = self.token.end as usize;
        self.token.starts_line = false;
        loop {
            let Some(&byte) = text.get(start) else { return self.set(Kind::End, text.len(), text.len()) };
            if byte == b' ' {
                start += 1;
                continue;
            }
            // Most tokens are told without the jump below, which is hard to predict.
            if let Some(kind) = FIRST_BYTE[usize::from(byte)] {
                return if kind == Kind::Name { self.word(start) } else { self.set(kind, start, start + 1) };
            }
            let next = |distance: usize| byte_at(text, start + distance);
            let or_equal = |plain, with_equal| if next(1) == b'=' { (with_equal, 2) } else { (plain, 1) };
            let (kind, length) = match byte {
                b'0'..=b'9' => return self.number(start),
                b'"' => return self.string(start),
                b'\n' => {
                    self.token.starts_line = true;
                    start += 1;
                    // Skips indentation without a branch for each space.
                    while let Some(&chunk) = text[start..].first_chunk::<8>() {
                        let spaces = (u64::from_le_bytes(chunk) ^ 0x2020_2020_2020_2020).trailing_zeros() / 8;
                        start += spaces as usize;
                        if spaces < 8 {
                            break;
                        }
                    }
                    continue;
                }
                b'\t' | b'\r' => {
                    start += 1;
                    continue;
                }
                b'/' if matches!(next(1), b'/' | b'*') => return self.comments(start),
                b'?' => match (next(1), next(2)) {
                    (b'?', b'=') => (Kind::QuestionQuestionEqual, 3),
                    (b'?', _) => (Kind::QuestionQuestion, 2),
                    // In `c ?.5 : 1` the fault is the number's.
                    (b'.', after) if !after.is_ascii_digit() => (Kind::QuestionDot, 2),
                    _ => (Kind::Question, 1),
                },
                b'`' => (Kind::Backtick, 1),
                b'~' => (Kind::Tilde, 1),
                b'#' => (Kind::Hash, 1),
                b'@' if next(1) == b'_' && next(2) == b'_' => return self.private_name(start),
                b'@' => (Kind::At, 1),
                b'.' if next(1) == b'.' && next(2) == b'.' => (Kind::Ellipsis, 3),
                b'.' => (Kind::Dot, 1),
                b'+' if next(1) == b'+' => (Kind::PlusPlus, 2),
                b'+' => or_equal(Kind::Plus, Kind::PlusEqual),
                b'-' if next(1) == b'-' => (Kind::MinusMinus, 2),
                b'-' if next(1) == b'>' => (Kind::ThinArrow, 2),
                b'-' => or_equal(Kind::Minus, Kind::MinusEqual),
                b'*' => or_equal(Kind::Star, Kind::StarEqual),
                b'/' => or_equal(Kind::Slash, Kind::SlashEqual),
                b'%' => or_equal(Kind::Percent, Kind::PercentEqual),
                b'^' => or_equal(Kind::Caret, Kind::CaretEqual),
                b'!' => or_equal(Kind::Bang, Kind::BangEqual),
                b'&' if next(1) == b'&' => (Kind::AmpAmp, 2),
                b'&' => or_equal(Kind::Amp, Kind::AmpEqual),
                b'|' if next(1) == b'|' => (Kind::PipePipe, 2),
                b'|' => or_equal(Kind::Pipe, Kind::PipeEqual),
                b'=' if next(1) == b'>' => (Kind::FatArrow, 2),
                b'=' => or_equal(Kind::Equal, Kind::EqualEqual),
                b'<' if next(1) == b'<' && next(2) == b'=' => (Kind::ShiftLeftEqual, 3),
                b'<' if next(1) == b'<' => (Kind::ShiftLeft, 2),
                b'<' => or_equal(Kind::Less, Kind::LessEqual),
                b'>' if next(1) == b'>' => match (next(2), next(3)) {
                    (b'>', b'=') => (Kind::ShiftRightUnsignedEqual, 4),
                    (b'>', _) => (Kind::ShiftRightUnsigned, 3),
                    (b'=', _) => (Kind::ShiftRightEqual, 3),
                    _ => (Kind::ShiftRight, 2),
                },
                b'>' => or_equal(Kind::Greater, Kind::GreaterEqual),
                _ => return self.stray(start),
            };
            return self.set(kind, start, start + length);
        }
    }

    #[inline(always)]
    fn set(&mut self, kind: Kind, start: usize, end: usize) {
        self.token.kind = kind;
        self.token.start = start as u32;
        self.token.end = end as u32;
    }

    #[cold]
    fn set_flaw(&mut self, flaw: Flaw, start: usize, end: usize) {
        self.token.flaw = flaw;
        self.token.value = start as u64;
        self.set(Kind::Flaw, start, end);
    }

    #[inline(always)]
    fn name_end(&self, start: usize) -> usize {
        let mut end = start + 1;
        while end < self.text.len() && is_name_byte(self.text[end]) {
            end += 1;
        }
        end
    }

    /// Most words are short and have been seen before, and those take no call.
    #[inline(never)]
    fn word(&mut self, start: usize) {
        if let Some(window) = self.text.get(start..).and_then(<[u8]>::first_chunk)
            && let Some((head, length)) = short_word(window)
            && let Some(symbol) = self.symbols.find_short(head, length)
        {
            return self.set_word(symbol, start, start + length);
        }
        self.any_word(start);
    }

    #[inline(never)]
    fn any_word(&mut self, start: usize) {
        let end = self.name_end(start);
        let symbol = self.symbols.intern(&self.text[start..end]);
        self.set_word(symbol, start, end);
    }

    #[inline(always)]
    fn set_word(&mut self, symbol: Symbol, start: usize, end: usize) {
        self.token.value = u64::from(symbol.0);
        self.set(Kind::RESERVED.get(symbol.index()).copied().unwrap_or(Kind::Name), start, end);
    }

    #[cold]
    fn private_name(&mut self, start: usize) {
        self.word(start);
        self.token.kind = Kind::PrivateName;
    }

    #[inline(never)]
    fn number(&mut self, start: usize) {
        match literal::number(self.text, start) {
            (Ok(value), end) => {
                self.token.value = value.to_bits();
                self.set(Kind::Number, start, end);
            }
            (Err(flaw), end) => self.set_flaw(flaw, start, end),
        }
    }

    #[inline(never)]
    fn string(&mut self, start: usize) {
        let Some(quoted) = literal::quoted(self.text, start) else {
            return self.set_flaw(Flaw::OpenString, start, self.text.len());
        };
        let content = &self.text[quoted.content.clone()];
        let symbol = if quoted.plain {
            self.symbols.intern(content)
        } else {
            match literal::unescape(content, b"") {
                Ok(value) => self.symbols.intern(&value),
                Err(offset) => {
                    self.set_flaw(Flaw::Escape, start, quoted.end);
                    self.token.value = (quoted.content.start + offset) as u64;
                    return;
                }
            }
        };
        self.token.value = u64::from(symbol.0);
        self.set(Kind::String, start, quoted.end);
    }

    /// Skips every comment and blank from `start`, then reads the token after them.
    #[inline(never)]
    fn comments(&mut self, mut start: usize) {
        let text = self.text;
        let mut starts_line = self.token.starts_line;
        loop {
            let end = match text[start..] {
                [b' ' | b'\t' | b'\r' | b'\n', ..] => start + 1,
                [b'/', b'/' | b'*', ..] => match comment_end(text, start) {
                    Some(end) => end,
                    None => {
                        self.token.starts_line = starts_line;
                        return self.set_flaw(Flaw::OpenComment, start, text.len());
                    }
                },
                _ => break,
            };
            starts_line = starts_line || text[start..end].contains(&b'\n');
            start = end;
        }
        self.token.end = start as u32;
        self.advance();
        self.token.starts_line = starts_line;
    }

    #[cold]
    #[inline(never)]
    fn stray(&mut self, start: usize) {
        let length = self.text[start..].iter().take_while(|byte| !byte.is_ascii()).count().max(1);
        self.set_flaw(Flaw::Character, start, start + length);
    }
}

/// The end of the comment at `start`, if it has one. A line comment leaves its line break.
pub fn comment_end(text: &[u8], start: usize) -> Option<usize> {
    if text[start + 1] == b'/' {
        return Some(line_end(text, start));
    }
    let inside = &text[start + 2..];
    memchr::memchr_iter(b'*', inside).find(|&star| byte_at(inside, star + 1) == b'/').map(|star| start + star + 4)
}

/// The offset of the next LF from `from`, or the end of the text.
pub fn line_end(text: &[u8], from: usize) -> usize {
    memchr::memchr(b'\n', &text[from..]).map_or(text.len(), |length| from + length)
}

/// Says what is wrong with a token of kind `Flaw`, or with a `#` in code.
#[cold]
pub fn report_flaw(text: &[u8], token: Token, faults: &mut Faults) {
    let start = token.start as usize;
    match if token.kind == Kind::Flaw { token.flaw } else { Flaw::Character } {
        Flaw::Character => faults.syntax(token.range(), stray_message(&text[token.range()])),
        Flaw::OpenComment => faults.incomplete(start..start + 2, "unterminated comment: no '*/' closes it"),
        Flaw::OpenString => faults.incomplete(start..start + 1, "unterminated string: no quote closes it"),
        Flaw::OpenTemplate => report_open_template(token.value as usize, faults),
        Flaw::Escape => report_escape(text, token.value as usize, faults),
        Flaw::NoDigits => faults.syntax(token.range(), "invalid number: expected a digit after the prefix"),
        Flaw::TrailingPoint => faults.syntax(token.range(), "invalid number: expected a digit after the point"),
    }
}

#[cold]
pub fn report_open_template(backtick: usize, faults: &mut Faults) {
    faults.incomplete(backtick..backtick + 1, "unterminated template: no backtick closes it");
}

#[cold]
pub fn report_escape(text: &[u8], escape: usize, faults: &mut Faults) {
    let rule = if text[escape + 1] == b'x' { "\\x takes two" } else { "\\u takes four" };
    faults.syntax(escape..escape + 2, format!("invalid escape: {rule} hex digits"));
}

fn stray_message(text: &[u8]) -> String {
    let Some(character) = text.utf8_chunks().next().and_then(|chunk| chunk.valid().chars().next()) else {
        return format!("unexpected character: the byte 0x{:02X} is not UTF-8", text[0]);
    };
    let advice = match character {
        '“' | '”' | '„' | '‟' | '‘' | '’' | '‚' | '‛' => "; type a straight double quote (\") instead",
        '\u{a0}' | '\u{202f}' | '\u{2007}' => ", a no-break space; type an ordinary space instead",
        '–' | '—' | '−' => "; type a minus sign (-) instead",
        '\'' => "; strings take double quotes (\")",
        '#' => "; a directive must start its line, and comments start with //",
        _ => "",
    };
    let code = u32::from(character);
    match character {
        '!'..='~' => format!("unexpected character '{character}'{advice}"),
        _ if character.is_control() => format!("unexpected character U+{code:04X}"),
        _ => format!("unexpected character '{character}' (U+{code:04X}){advice}"),
    }
}
