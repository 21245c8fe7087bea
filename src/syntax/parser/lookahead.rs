//! The decisions that need more than a few tokens, because no word of theirs is reserved.

use std::collections::HashSet;

use super::*;
use crate::syntax::template::Tokens;

/// Reads ahead with a lexer of its own, so that what it passes over takes no memory.
#[derive(Default)]
pub struct Scout<'a> {
    tokens: Option<Box<Tokens<'a>>>,
    /// The opening brackets whose closing one has `=>` or `catch` after it.
    continued: HashSet<u32>,
    /// `continued` is complete for the brackets before this offset, so nested ones are not read again.
    surveyed: u32,
}

impl<'a> Scout<'a> {
    fn from(&mut self, text: &'a [u8], offset: u32) -> &mut Tokens<'a> {
        let tokens = self.tokens.get_or_insert_with(|| Box::new(Tokens::new(&[])));
        tokens.restart(text, offset);
        tokens
    }

    /// Whether the `(` at `opener` closes before `=>`, or the `{` there before `catch`.
    fn is_continued(&mut self, text: &'a [u8], opener: u32) -> bool {
        if opener >= self.surveyed {
            self.survey(text, opener);
        }
        self.continued.contains(&opener)
    }

    fn survey(&mut self, text: &'a [u8], opener: u32) {
        let tokens = self.from(text, opener);
        let (mut open, mut continued) = (Vec::new(), HashSet::new());
        let mut token = tokens.read();
        // The parser gives up before it is this deep.
        while token.kind != Kind::End && open.len() < limits::NESTING as usize {
            let next = tokens.read();
            let is_continued = match token.kind {
                Kind::LeftParen | Kind::LeftBrace => {
                    open.push(token.start);
                    None
                }
                Kind::RightParen => Some(next.kind == Kind::FatArrow),
                Kind::RightBrace => Some(next.is_name(Symbol::CATCH)),
                _ => None,
            };
            if let Some(is_continued) = is_continued {
                // A mismatch is a fault, which should not hide what the braces around it are.
                if token.kind == Kind::RightBrace {
                    while open.pop_if(|start| text[*start as usize] == b'(').is_some() {}
                }
                let expected = if token.kind == Kind::RightBrace { b'{' } else { b'(' };
                continued.extend(open.pop_if(|start| text[*start as usize] == expected).filter(|_| is_continued));
            }
            if open.is_empty() {
                break;
            }
            token = next;
        }
        (self.continued, self.surveyed) = (continued, token.end);
    }
}

/// Passes over what looks like a name or a pattern that starts with `token`, and gives the token after it.
fn after_pattern(tokens: &mut Tokens<'_>, mut token: Token) -> Option<Token> {
    let (mut depth, mut part_ended) = (0u32, false);
    loop {
        part_ended = match token.kind {
            Kind::RightBracket | Kind::RightBrace if depth > 0 => {
                depth -= 1;
                true
            }
            Kind::Comma | Kind::Colon if depth > 0 => false,
            _ if part_ended => return None,
            Kind::LeftBracket | Kind::LeftBrace if depth < limits::NESTING => {
                depth += 1;
                false
            }
            Kind::Ellipsis if depth > 0 => false,
            kind if kind.is_word() => true,
            _ => return None,
        };
        token = tokens.read();
        if depth == 0 {
            return Some(token);
        }
    }
}

fn is_in(token: Token) -> bool {
    token.is_name(Symbol::IN) && !token.starts_line
}

impl Parser<'_> {
    /// Whether the current name is `const` or `class`, and starts a declaration.
    #[inline(always)]
    pub(super) fn at_const_or_class(&mut self) -> bool {
        matches!(self.lexer.token.symbol(), Symbol::CONST | Symbol::CLASS) && self.declaration_follows()
    }

    #[inline(never)]
    fn declaration_follows(&mut self) -> bool {
        let (word, next) = (self.lexer.token.symbol(), self.lexer.peek());
        match next.kind {
            _ if next.starts_line => false,
            Kind::Name => !self.is_type_test(next),
            Kind::LeftBracket | Kind::LeftBrace if word == Symbol::CONST => {
                let tokens = self.scout.from(self.lexer.text, next.end);
                after_pattern(tokens, next).is_some_and(|after| after.kind == Kind::Equal)
                    && (next.kind == Kind::LeftBrace || self.claim(word))
            }
            _ => false,
        }
    }

    /// Whether the current `try` has a block and `catch` after it.
    #[inline(never)]
    pub(super) fn at_try(&mut self) -> bool {
        let next = self.lexer.peek();
        next.kind == Kind::LeftBrace && self.scout.is_continued(self.lexer.text, next.start) && self.claim(Symbol::TRY)
    }

    /// Whether `word` may be a keyword where it could be a name too, which it may unless its file declares it.
    fn claim(&mut self, word: Symbol) -> bool {
        self.has_contested_word = true;
        self.ordinary_words
            .binary_search_by_key(&(self.file, word.index()), |&(file, word)| (file, word.index()))
            .is_err()
    }

    pub(super) fn arrow_follows_parentheses(&mut self) -> bool {
        self.scout.is_continued(self.lexer.text, self.lexer.token.start)
    }

    /// Whether the header of a `for`, which starts here, is names and then `in`. The `var` may have been forgotten.
    #[inline(never)]
    pub(super) fn at_loop_names(&mut self) -> bool {
        let first = self.lexer.token;
        let is_declared = first.kind == Kind::Var || first.is_name(Symbol::CONST);
        if is_declared {
            // Most loops are settled by their third token.
            let name = self.lexer.peek();
            match self.lexer.after(name) {
                _ if name.kind != Kind::Name => {}
                after if after.kind == Kind::Equal => return false,
                after if is_in(after) => return true,
                _ => {}
            }
        } else if self.at_contextual() {
            return false;
        }
        let tokens = self.scout.from(self.lexer.text, if is_declared { first.end } else { first.start });
        loop {
            let start = tokens.read();
            match after_pattern(tokens, start) {
                Some(after) if matches!(after.kind, Kind::Comma | Kind::Colon) => {}
                after => return after.is_some_and(is_in),
            }
        }
    }
}
