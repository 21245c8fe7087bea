//! Matches the tokens of a line against a shape.
//!
//! A shape is items between spaces. An item is a token as it is written, or several with `|` between them, or one of:
//!
//! | Item | Matches |
//! |---|---|
//! | `NAME`, `NUMBER`, `STRING` | a token of that kind |
//! | `VALUE` | a token that can end an expression |
//! | `ANY` | any token |
//! | `…` | any tokens, or none |
//! | `START` | no token, where a statement may start |
//! | `END` | no token, at the end of the line |
//! | `HERE` | no token, just before the one at fault |
//! | `GLUED` | no token, between two that touch |

use crate::syntax::lexer::{content_start, line_end};
use crate::syntax::template::Tokens;
use crate::syntax::token::{Kind, Token};

/// How much of a long line is read on either side of the fault, in bytes and in tokens.
const MARGIN_BYTES: usize = 400;
const MARGIN_TOKENS: usize = 24;

/// The tokens on the line of a fault.
pub struct Line<'a> {
    text: &'a [u8],
    tokens: Vec<Token>,
    /// The index of the token at fault, which may be one past the last.
    fault: usize,
}

impl<'a> Line<'a> {
    pub fn around(text: &'a [u8], offset: usize) -> Self {
        let earliest = offset.saturating_sub(MARGIN_BYTES).max(content_start(text).min(offset));
        let start = memchr::memrchr(b'\n', &text[earliest..offset]).map_or(earliest, |index| earliest + index + 1);
        let text = &text[..line_end(&text[..text.len().min(offset + MARGIN_BYTES)], offset)];
        let mut reader = Tokens::new(&[]);
        reader.restart(text, start as u32);
        let mut tokens: Vec<Token> =
            std::iter::repeat_with(|| reader.read()).take_while(|token| token.kind != Kind::End).collect();
        let fault = tokens.partition_point(|token| token.end as usize <= offset);
        tokens.truncate(fault + MARGIN_TOKENS);
        tokens.drain(..fault.saturating_sub(MARGIN_TOKENS));
        Line { text, tokens, fault: fault.min(MARGIN_TOKENS) }
    }

    /// Whether the shape is on the line, and starts no later than the fault.
    pub fn has(&self, shape: &str) -> bool {
        let items: Vec<&str> = shape.split(' ').collect();
        (0..=self.fault).any(|index| self.matches(&items, index))
    }

    fn matches(&self, items: &[&str], index: usize) -> bool {
        let [item, rest @ ..] = items else { return true };
        let (before, token) = (index.checked_sub(1).map(|index| self.tokens[index]), self.tokens.get(index));
        let holds = match *item {
            "…" => return (index..=self.tokens.len()).any(|next| self.matches(rest, next)),
            "START" => before.is_none_or(|before| {
                matches!(before.kind, Kind::Semicolon | Kind::LeftBrace | Kind::RightBrace | Kind::Else)
            }),
            "END" => token.is_none(),
            "HERE" => index == self.fault,
            "GLUED" => before.zip(token).is_some_and(|(before, token)| before.end == token.start),
            _ => {
                let is_choice = |token: &Token| item.split('|').any(|choice| self.is(token, choice));
                return token.is_some_and(is_choice) && self.matches(rest, index + 1);
            }
        };
        holds && self.matches(rest, index)
    }

    fn is(&self, token: &Token, choice: &str) -> bool {
        match choice {
            "NAME" => token.kind == Kind::Name,
            "NUMBER" => token.kind == Kind::Number,
            "STRING" => token.kind == Kind::String,
            "VALUE" => {
                (Kind::False..=Kind::String).contains(&token.kind)
                    || matches!(
                        token.kind,
                        Kind::RightParen | Kind::RightBracket | Kind::WholeTemplate | Kind::TemplateTail
                    )
            }
            "ANY" => true,
            // A bar cannot be written as itself, since it separates choices.
            "OR" => token.kind == Kind::PipePipe,
            _ => &self.text[token.range()] == choice.as_bytes(),
        }
    }
}
