//! Directives and macros.
//!
//! Lines are joined first, since that can make one token of two. One pass over the tokens then copies the code
//! that is kept, leaves the line breaks of what is not, and writes what each macro yields in its place.

mod condition;
mod expansion;
mod joining;
mod outline;

use std::ops::Range;
use std::sync::Arc;

use self::expansion::{Expander, Macro, Word};
pub(super) use self::outline::Outline;
use super::ast::Span;
use super::lexer::{self, BYTES_PER_BYTE, Lexer, comment_end, content_start, is_name_byte, line_end};
use super::source::Builder;
use super::template::{Holes, Probe};
use super::token::{Kind, Token};
use super::{Diagnostic, Faults, Locator, Source, Symbol, Symbols};
use crate::support::budget::Budget;

/// The macros in force. Each file starts with none; a REPL keeps one table for all its inputs.
#[derive(Clone, Default)]
pub struct Macros {
    /// The symbols that the definitions use. Absent until a text has been preprocessed.
    symbols: Option<Symbols>,
    /// Indexed by the name's symbol.
    definitions: Vec<Option<Arc<Macro>>>,
}

/// Carries out the directives of `source`, expands its macros and drops its comments. A failure leaves `macros` as
/// it was.
pub fn preprocess(
    source: &Source<'_>,
    macros: &mut Macros,
    budget: &Budget,
) -> Result<Source<'static>, Vec<Diagnostic>> {
    let taken = budget.taken();
    _ = budget.take(source.text().len().saturating_mul(BYTES_PER_BYTE));
    source.check(budget)?;
    let joined = joining::join_lines(source, budget)?;
    let source = joined.as_ref().unwrap_or(source);
    let mut pass = Pass {
        source,
        lexer: Lexer::new(source.text(), macros.symbols.clone().unwrap_or_default()),
        previous_end: content_start(source.text()),
        copied: content_start(source.text()),
        expander: Expander::new(macros.definitions.clone(), budget),
        paid_symbols: 0,
        next_audit: 0,
        branches: Vec::new(),
        out: Builder::new(source.files().to_vec(), budget),
        locator: source.locator(),
        faults: Faults::default(),
        mode: Mode::Code,
        holes: Holes::default(),
        holes_outside_code: Holes::default(),
        probe: Probe::default(),
        line_end: 0,
    };
    budget.counting_apart(|| pass.run());
    source.check(budget)?;
    if !pass.faults.is_empty() {
        return Err(pass.faults.locate(source));
    }
    let result = pass.out.finish()?;
    *macros = Macros { symbols: Some(pass.lexer.symbols), definitions: pass.expander.definitions };
    budget.rewind(taken + result.footprint());
    Ok(result)
}

/// As [`preprocess`], but gives back a text that it would change in nothing but comments.
pub fn preprocess_if_needed<'a>(
    source: Source<'a>,
    macros: &mut Macros,
    budget: &Budget,
) -> Result<Source<'a>, Vec<Diagnostic>> {
    let text = &source.text()[content_start(source.text())..];
    let acts = |index: usize| match text[index] {
        b'#' => matches!(text[..index].iter().rfind(|byte| !b" \t\r".contains(byte)), None | Some(b'\n' | b'/')),
        _ => joining::joins_at(text, index),
    };
    if macros.definitions.iter().any(Option::is_some) || memchr::memchr2_iter(b'#', b'\\', text).any(acts) {
        preprocess(&source, macros, budget)
    } else {
        Ok(source)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Branch {
    Kept,
    /// No branch has held so far.
    Waiting,
    /// An earlier branch held, or the whole conditional is in skipped lines.
    Done,
}

struct Conditional {
    branch: Branch,
    had_else: bool,
    opener: Range<usize>,
}

/// What kind of text is being read, which decides whether a backtick opens a template.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Code,
    /// A directive or a skipped line, where it must close on its line.
    Line,
    /// The text of a block macro, where it must close before this offset.
    Block(usize),
}

struct Pass<'a> {
    source: &'a Source<'a>,
    lexer: Lexer<'a>,
    /// The end of the token before the current one.
    previous_end: usize,
    /// The text before this offset has been dealt with.
    copied: usize,
    expander: Expander<'a>,
    /// The symbols that the budget has been charged for.
    paid_symbols: usize,
    next_audit: usize,
    branches: Vec<Conditional>,
    out: Builder<'a>,
    locator: Locator<'a>,
    faults: Faults,
    mode: Mode,
    /// A directive can stand inside a hole, so its own templates are counted apart.
    holes: Holes,
    holes_outside_code: Holes,
    probe: Probe<'a>,
    /// The end of the last line that was found to hold a backtick outside code.
    line_end: usize,
}

impl Pass<'_> {
    fn run(&mut self) {
        let text = self.lexer.text;
        if text[self.copied..].starts_with(b"#!") {
            self.skip_to(line_end(text, 0));
            self.copied = self.previous_end;
        }
        while !self.faults.is_full() && !self.expander.is_exhausted() {
            let token = self.lexer.token;
            let kept = self.is_keeping();
            self.mode = if kept { Mode::Code } else { Mode::Line };
            if kept {
                self.drop_comments();
            }
            if token.kind == Kind::End {
                break;
            } else if self.at_directive() {
                self.flush(token.start as usize, kept);
                self.directive();
                self.flush(self.previous_end, false);
            } else if kept && self.at_macro() {
                self.flush(token.start as usize, true);
                self.expand_use();
            } else {
                self.advance();
            }
        }
        self.flush(text.len(), true);
        if self.faults.is_empty() {
            for open in &self.branches {
                self.faults.incomplete(open.opener.clone(), "no #endif closes this conditional");
            }
        }
    }

    fn is_keeping(&self) -> bool {
        self.branches.last().is_none_or(|open| open.branch == Branch::Kept)
    }

    fn advance(&mut self) {
        self.follow_templates();
        self.leave_token();
    }

    /// Makes the current token a piece of a template, if it starts one. This waits until the token is taken, since
    /// the directive before it may change the mode.
    #[inline(always)]
    fn follow_templates(&mut self) {
        if self.mode == Mode::Code {
            self.holes.follow(&mut self.lexer);
        } else if !self.holes_outside_code.is_empty()
            || self.lexer.token.kind == Kind::Backtick && self.closes_in_time()
        {
            self.holes_outside_code.follow(&mut self.lexer);
        }
    }

    #[cold]
    fn closes_in_time(&mut self) -> bool {
        let (text, backtick) = (self.lexer.text, self.lexer.token.start as usize);
        if self.line_end <= backtick {
            self.line_end = line_end(text, backtick);
        }
        let limit = if let Mode::Block(end) = self.mode { end.max(self.line_end) } else { self.line_end };
        self.probe.end(text, backtick, limit, drop).is_some()
    }

    fn leave_token(&mut self) {
        self.expander.budget.count_tokens(1);
        if self.lexer.token.is_unterminated() {
            lexer::report_flaw(self.lexer.text, self.lexer.token, &mut self.faults);
        }
        self.skip_to(self.lexer.token.end as usize);
    }

    /// Charges for the symbols since the last time. If memory is short, it gives the end of the text.
    #[inline(never)]
    fn audit(&mut self, offset: usize) -> usize {
        /// A symbol may name a macro.
        const SYMBOL_BYTES: usize = Symbols::BYTES_EACH + 128;
        const INTERVAL: usize = 128;
        let symbols = self.lexer.symbols.count();
        let new_symbols = symbols - std::mem::replace(&mut self.paid_symbols, symbols);
        if !self.expander.budget.take(new_symbols * SYMBOL_BYTES) {
            self.next_audit = 0;
            return self.lexer.text.len();
        }
        self.next_audit = offset + INTERVAL;
        offset
    }

    #[inline(always)]
    fn skip_to(&mut self, offset: usize) {
        let offset = if offset < self.next_audit { offset } else { self.audit(offset) };
        self.previous_end = offset;
        self.lexer.token.end = offset as u32;
        self.lexer.advance();
    }

    /// Deals with the text up to `end`: copies it, or only its line breaks.
    fn flush(&mut self, end: usize, keep: bool) {
        let range = std::mem::replace(&mut self.copied, end)..end;
        if keep {
            return self.out.copy(self.source, range, 0);
        }
        for _ in memchr::memchr_iter(b'\n', &self.lexer.text[range]) {
            self.out.write(b"\n");
        }
    }

    /// Replaces each comment before the current token by its line breaks or a space.
    fn drop_comments(&mut self) {
        let (text, end) = (self.lexer.text, self.lexer.token.start as usize);
        let mut from = self.previous_end;
        while let Some(slash) = text[from..end].iter().position(|&byte| byte == b'/') {
            let start = from + slash;
            from = comment_end(text, start).unwrap_or(end);
            self.flush(start, true);
            self.flush(from, false);
            if text[start + 1] == b'*' {
                self.out.write(b" ");
            }
        }
    }

    /// Whether the current token is the first of its line. A line break in a comment does not count.
    fn at_line_start(&self) -> bool {
        let (text, token) = (self.lexer.text, self.lexer.token);
        if token.kind == Kind::End || self.previous_end == content_start(text) {
            return true;
        }
        let mut index = self.previous_end;
        while token.starts_line && index < token.start as usize {
            match text[index] {
                b'\n' => return true,
                b'/' => index = comment_end(text, index).unwrap_or(text.len()),
                _ => index += 1,
            }
        }
        false
    }

    fn at_directive(&self) -> bool {
        self.lexer.token.kind == Kind::Hash && self.at_line_start()
    }

    fn touches_previous(&self) -> bool {
        self.lexer.token.start as usize == self.previous_end
    }

    /// Whether the current token is a word of its own, and not the tail of something like `10px`.
    fn at_word(&self) -> bool {
        let before = self.previous_end.checked_sub(1).map(|index| self.lexer.text[index]);
        self.lexer.token.kind.is_word() && !(self.touches_previous() && before.is_some_and(is_name_byte))
    }

    fn at_macro(&mut self) -> bool {
        let definition = self.expander.definition(self.lexer.token.symbol()).filter(|_| self.at_word());
        definition.map(|definition| definition.takes_arguments()).is_some_and(|takes_arguments| {
            !takes_arguments || matches!(self.lexer.peek(), Token { kind: Kind::LeftParen, starts_line: false, .. })
        })
    }

    /// Takes the current token, for a macro's text or arguments.
    fn take_word(&mut self) -> Word {
        self.follow_templates();
        let token = self.lexer.token;
        let spelling = self.lexer.symbols.intern(&self.lexer.text[token.range()]);
        let word = Word { kind: token.kind, spelling, spaced: !self.touches_previous(), replaceable: self.at_word() };
        _ = self.expander.budget.take(Word::BYTES);
        self.leave_token();
        word
    }

    /// Takes the current token, after the line break before it if there is one.
    fn take_into(&mut self, words: &mut Vec<Word>) {
        if self.lexer.token.starts_line && !words.is_empty() {
            words.push(Word::LINE_BREAK);
        }
        words.push(self.take_word());
    }

    fn rest_of_line(&mut self) -> Vec<Word> {
        let mut words = Vec::new();
        while !self.at_line_start() {
            words.push(self.take_word());
        }
        words
    }

    /// Takes the current token if it is on the directive's line and `wanted`.
    fn take_if(&mut self, wanted: impl Fn(Kind) -> bool) -> Option<Token> {
        let token = self.lexer.token;
        (!self.at_line_start() && wanted(token.kind)).then(|| {
            _ = self.expander.budget.take(Word::BYTES);
            self.advance();
            token
        })
    }

    fn expand_use(&mut self) {
        let name = self.lexer.token;
        let mut words = vec![Word { spaced: false, ..self.take_word() }];
        if self.expander.definition(name.symbol()).is_some_and(|definition| definition.takes_arguments()) {
            let mut depth = 0usize;
            while self.lexer.token.kind != Kind::End && !self.at_directive() {
                self.take_into(&mut words);
                depth = words.last().map_or(depth, |word| expansion::depth_after(word.kind, depth));
                if depth == 0 {
                    break;
                }
            }
        }
        self.copied = self.previous_end;
        match self.expander.expand(&words, &self.lexer.symbols) {
            Ok(words) => self.write(&words, name.start),
            Err(error) if error.unclosed && self.lexer.token.kind == Kind::End => {
                self.faults.incomplete(name.range(), error.message);
            }
            Err(error) => self.faults.syntax(name.range(), error.message),
        }
    }

    fn write(&mut self, words: &[Word], blamed: u32) {
        self.out.blame(self.locator.locate(blamed));
        for word in words.iter().take_while(|_| !self.expander.budget.is_stopped()) {
            let spelling = if word.is_line_break() { b"\n" } else { self.lexer.symbols.bytes(word.spelling) };
            if word.spaced || would_merge(self.out.text(), spelling) {
                self.out.write(b" ");
            }
            self.out.write(spelling);
        }
        if would_merge(self.out.text(), &self.lexer.text[self.copied..]) {
            self.out.write(b" ");
        }
    }

    /// Reads the `#` or `##` and the word after it. Gives their extent, and the directive without blanks.
    fn directive_name(&mut self) -> (Range<usize>, String) {
        let start = self.lexer.token.start as usize;
        self.advance();
        let mut name = String::from("#");
        if self.touches_previous() && self.take_if(|kind| kind == Kind::Hash).is_some() {
            name.push('#');
        }
        if let Some(word) = self.take_if(Kind::is_word) {
            name.push_str(&self.lexer.symbols.text(word.symbol()));
        }
        (start..self.previous_end, name)
    }

    fn directive(&mut self) {
        self.mode = Mode::Line;
        let (range, name) = self.directive_name();
        let kept = self.is_keeping();
        match name.as_str() {
            "#if" | "#ifdef" | "#ifndef" => {
                let branch = if kept { self.choose(&name, &range) } else { Branch::Done };
                self.branches.push(Conditional { branch, had_else: false, opener: range });
            }
            "#elif" | "#else" | "#endif" => self.next_branch(&name, range),
            "##define" => self.block_macro(range, kept),
            _ if !kept => {}
            "#define" => {
                if let Some((name, parameters)) = self.macro_head(&range, false) {
                    let words = self.rest_of_line();
                    self.expander.define(name, Some(Macro::new(parameters, words)));
                }
            }
            "#undef" => {
                if let Some(name) = self.macro_name(&range) {
                    self.expander.define(name, None);
                }
            }
            "#error" => {
                let text = self.lexer.text;
                self.skip_to(line_end(text, range.end));
                let message = String::from_utf8_lossy(without_comment(&text[range.end..self.previous_end]));
                let span = Span { start: range.start as u32, end: range.end as u32 };
                self.faults.compile(span, format!("#error {}", message.trim()).trim_end());
            }
            "#include" => {}
            "##enddefine" => self.faults.syntax(range, "the directive ##enddefine has no ##define"),
            _ => self.faults.syntax(range, format!("unknown directive '{name}'")),
        }
        self.rest_of_line();
    }

    /// Evaluates the condition of a branch that could be the first to hold.
    fn choose(&mut self, directive: &str, range: &Range<usize>) -> Branch {
        let holds = if let "#if" | "#elif" = directive {
            let words = self.rest_of_line();
            condition::evaluate(&words, &mut self.expander, &mut self.lexer.symbols)
                .map_err(|message| self.faults.syntax(range.start..self.previous_end, message))
                .ok()
        } else {
            self.macro_name(range).map(|name| self.expander.definition(name).is_some() == (directive == "#ifdef"))
        };
        holds.map_or(Branch::Done, |holds| if holds { Branch::Kept } else { Branch::Waiting })
    }

    fn next_branch(&mut self, directive: &str, range: Range<usize>) {
        let Some(mut open) = self.branches.pop() else {
            return self.faults.syntax(range, format!("{directive} has no #if"));
        };
        if directive == "#endif" {
            return;
        }
        if open.had_else {
            self.faults.syntax(range.clone(), format!("{directive} follows the #else of its #if"));
        }
        open.had_else |= directive == "#else";
        open.branch = match open.branch {
            Branch::Waiting if open.had_else => Branch::Kept,
            Branch::Waiting => self.choose(directive, &range),
            Branch::Kept | Branch::Done => Branch::Done,
        };
        self.branches.push(open);
    }

    fn macro_name(&mut self, directive: &Range<usize>) -> Option<Symbol> {
        let name = self.take_if(Kind::is_word);
        if name.is_none() {
            self.faults.syntax(directive.clone(), "this directive needs the name of a macro");
        }
        name.map(|name| name.symbol())
    }

    fn macro_head(&mut self, directive: &Range<usize>, block: bool) -> Option<(Symbol, Option<Vec<Symbol>>)> {
        let name = self.macro_name(directive)?;
        if !(block || self.touches_previous()) || self.take_if(|kind| kind == Kind::LeftParen).is_none() {
            return Some((name, None));
        }
        let parameters = self.macro_parameters();
        if parameters.is_none() {
            let message = "bad parameter list in this directive: expected distinct names between commas, then ')'";
            self.faults.syntax(directive.start..self.previous_end, message);
        }
        Some((name, Some(parameters?)))
    }

    fn macro_parameters(&mut self) -> Option<Vec<Symbol>> {
        let mut parameters = Vec::new();
        while self.take_if(|kind| kind == Kind::RightParen).is_none() {
            if !parameters.is_empty() {
                self.take_if(|kind| kind == Kind::Comma)?;
            }
            parameters.push(self.take_if(Kind::is_word)?.symbol());
        }
        let distinct: std::collections::HashSet<_> = parameters.iter().collect();
        (distinct.len() == parameters.len()).then_some(parameters)
    }

    fn block_macro(&mut self, opener: Range<usize>, kept: bool) {
        let head = if kept { self.macro_head(&opener, true) } else { None };
        if !self.rest_of_line().is_empty() && head.is_some() {
            self.faults.syntax(opener.clone(), "the text of a block macro starts on the line after its directive");
        }
        if kept {
            let rest = &self.lexer.text[self.previous_end..];
            self.mode = Mode::Block(self.previous_end + memchr::memmem::find(rest, b"enddefine").unwrap_or(rest.len()));
        }
        let mut words = Vec::new();
        loop {
            if self.lexer.token.kind == Kind::End {
                return self.faults.incomplete(opener, "no ##enddefine closes this ##define");
            } else if !self.at_directive() {
                self.take_into(&mut words);
                continue;
            }
            match self.directive_name() {
                (_, name) if name == "##enddefine" => break,
                (range, _) if kept => self.faults.syntax(range, "a block macro cannot hold a directive"),
                _ => {}
            }
        }
        self.mode = Mode::Line;
        if let Some((name, parameters)) = head {
            words.extend(words.first().map(|_| Word::LINE_BREAK));
            self.expander.define(name, Some(Macro::new(parameters, words)));
        }
    }
}

/// The text of an `#error`, less a comment at its end. The `//` of a web address starts none.
fn without_comment(line: &[u8]) -> &[u8] {
    &line[..memchr::memmem::find(line, b" //").unwrap_or(line.len())]
}

/// Whether the end of `before` and the start of `after` could read as one token.
fn would_merge(before: &[u8], after: &[u8]) -> bool {
    let is_operator = |byte: u8| b"+-*/%&|^<>=!.".contains(&byte);
    match (before.last(), after.first()) {
        (Some(b'0'..=b'9'), Some(b'.')) | (Some(b'.'), Some(b'0'..=b'9')) | (Some(b'"'), Some(b'"')) => true,
        (Some(b'?'), Some(b'?' | b'.' | b'=')) => true,
        (Some(&last), Some(&first)) => {
            is_name_byte(last) && is_name_byte(first) || is_operator(last) && is_operator(first)
        }
        _ => false,
    }
}
