//! Replaces macros by their text.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use crate::support::budget::Budget;
use crate::syntax::token::Kind;
use crate::syntax::{Symbol, Symbols, limits};

/// A token as macros hold it.
#[derive(Clone, Copy)]
pub struct Word {
    pub kind: Kind,
    pub spelling: Symbol,
    /// A blank comes before it, which matters in `val [1]`.
    pub spaced: bool,
    /// It may name a macro or a parameter.
    pub replaceable: bool,
}

impl Word {
    /// The memory for one word on its way through a definition, an expansion or a condition.
    pub const BYTES: usize = 64;

    pub const LINE_BREAK: Word = Word { kind: Kind::End, spelling: Symbol(0), spaced: false, replaceable: false };

    pub fn is_line_break(&self) -> bool {
        self.kind == Kind::End
    }
}

pub struct Macro {
    parameter_count: Option<usize>,
    /// Each word, with the index of the parameter that it names.
    text: Vec<(Word, Option<usize>)>,
}

impl Macro {
    pub fn new(parameters: Option<Vec<Symbol>>, words: Vec<Word>) -> Macro {
        let indices: HashMap<Symbol, usize> = parameters.iter().flatten().copied().zip(0..).collect();
        let parameter = |word: Word| indices.get(&word.spelling).copied().filter(|_| word.replaceable);
        let text = words.into_iter().map(|word| (word, parameter(word))).collect();
        Macro { parameter_count: parameters.map(|parameters| parameters.len()), text }
    }

    pub fn takes_arguments(&self) -> bool {
        self.parameter_count.is_some()
    }
}

pub struct ExpansionError {
    pub message: String,
    /// The arguments had no closing parenthesis.
    pub unclosed: bool,
}

type Outcome<T> = Result<T, Box<ExpansionError>>;

#[cold]
fn error<T>(message: String) -> Outcome<T> {
    Err(Box::new(ExpansionError { message, unclosed: false }))
}

/// The number of open brackets after a token.
pub fn depth_after(kind: Kind, depth: usize) -> usize {
    match kind {
        Kind::LeftParen | Kind::LeftBracket | Kind::LeftBrace | Kind::TemplateHead => depth + 1,
        // Only a parenthesis closes the arguments themselves.
        Kind::RightBracket | Kind::RightBrace | Kind::TemplateTail if depth > 1 => depth - 1,
        Kind::RightParen => depth.saturating_sub(1),
        _ => depth,
    }
}

pub struct Expander<'a> {
    pub budget: &'a Budget,
    pub definitions: Vec<Option<Arc<Macro>>>,
    /// By symbol: the macro's text is being scanned, so its name stays.
    active: Vec<bool>,
    /// What a macro with empty text yields, if anything.
    placeholder: Option<Word>,
    depth: usize,
    tokens: usize,
    bytes: usize,
}

impl<'a> Expander<'a> {
    pub fn new(definitions: Vec<Option<Arc<Macro>>>, budget: &'a Budget) -> Self {
        Expander {
            budget,
            active: vec![false; definitions.len()],
            definitions,
            placeholder: None,
            depth: 0,
            tokens: 0,
            bytes: 0,
        }
    }

    pub fn definition(&self, name: Symbol) -> Option<&Arc<Macro>> {
        self.definitions.get(name.index())?.as_ref()
    }

    pub fn define(&mut self, name: Symbol, definition: Option<Macro>) {
        if self.definitions.len() <= name.index() {
            self.definitions.resize(name.index() + 1, None);
            self.active.resize(name.index() + 1, false);
        }
        self.definitions[name.index()] = definition.map(Arc::new);
    }

    /// Whether the file has used up its allowance, so that every further use would fail too.
    pub fn is_exhausted(&self) -> bool {
        self.tokens > limits::MACRO_TOKENS || self.bytes > limits::MACRO_BYTES
    }

    pub fn expand(&mut self, words: &[Word], symbols: &Symbols) -> Outcome<Vec<Word>> {
        let mut out = Vec::new();
        self.scan(words, symbols, &mut out)?;
        Ok(out)
    }

    /// As [`Self::expand`], but a macro with empty text yields `placeholder`.
    pub fn expand_with(&mut self, words: &[Word], placeholder: Word, symbols: &Symbols) -> Outcome<Vec<Word>> {
        self.placeholder = Some(placeholder);
        let expanded = self.expand(words, symbols);
        self.placeholder = None;
        expanded
    }

    fn scan(&mut self, mut words: &[Word], symbols: &Symbols, out: &mut Vec<Word>) -> Outcome<()> {
        // A blank before a macro that yields nothing passes to the next word.
        let mut spaced = false;
        while let [word, rest @ ..] = words {
            let called = rest.first().is_some_and(|next| next.kind == Kind::LeftParen);
            let definition = self.definition(word.spelling).filter(|definition| {
                word.replaceable && !self.active[word.spelling.index()] && (called || !definition.takes_arguments())
            });
            let first = out.len();
            words = rest;
            spaced |= word.spaced;
            match definition.cloned() {
                Some(definition) => {
                    self.depth += 1;
                    let used = self.replace(word.spelling, &definition, rest, symbols, out);
                    self.depth -= 1;
                    words = &rest[used?..];
                }
                None => out.push(*word),
            }
            if let Some(first) = out.get_mut(first) {
                first.spaced = std::mem::take(&mut spaced);
            }
        }
        Ok(())
    }

    /// Appends what one use yields. Gives the number of words of `rest` that were its arguments.
    fn replace(
        &mut self,
        name: Symbol,
        definition: &Macro,
        rest: &[Word],
        symbols: &Symbols,
        out: &mut Vec<Word>,
    ) -> Outcome<usize> {
        if self.depth > limits::MACRO_DEPTH {
            return error(format!("macro expansion nests more than {} deep", limits::MACRO_DEPTH));
        }
        let (ranges, used) = match definition.parameter_count {
            Some(count) => split_arguments(rest, count, name, symbols)?,
            None => (Vec::new(), 0),
        };
        let mut arguments = Vec::with_capacity(ranges.len());
        for range in ranges {
            arguments.push(self.expand(&rest[range], symbols)?);
        }
        let text = self.substitute(definition, &arguments, symbols)?;
        drop(arguments);
        self.active[name.index()] = true;
        let scanned = self.scan(&text, symbols, out);
        self.active[name.index()] = false;
        scanned.map(|()| used)
    }

    #[inline(never)]
    fn substitute(&mut self, definition: &Macro, arguments: &[Vec<Word>], symbols: &Symbols) -> Outcome<Vec<Word>> {
        let mut text = Vec::with_capacity(definition.text.len());
        self.charge(usize::from(definition.text.is_empty()), 0)?;
        for (word, parameter) in &definition.text {
            let words = match parameter {
                Some(index) => arguments.get(*index).map_or(&[][..], Vec::as_slice),
                None => std::slice::from_ref(word),
            };
            self.charge(words.len().max(1), words.iter().map(|word| symbols.bytes(word.spelling).len()).sum())?;
            if let [first, rest @ ..] = words {
                text.push(Word { spaced: word.spaced, ..*first });
                text.extend_from_slice(rest);
            }
        }
        text.extend(self.placeholder.filter(|_| text.is_empty()));
        Ok(text)
    }

    fn charge(&mut self, tokens: usize, bytes: usize) -> Outcome<()> {
        self.tokens += tokens;
        self.budget.count_tokens(tokens);
        self.bytes = self.bytes.saturating_add(bytes);
        if !self.budget.take(tokens * Word::BYTES) {
            return error(String::new());
        }
        if self.is_exhausted() {
            let (tokens, mebibytes) = (limits::MACRO_TOKENS, limits::MACRO_BYTES >> 20);
            return error(format!("macro expansion yields more than {tokens} tokens or {mebibytes} MiB in this file"));
        }
        Ok(())
    }
}

/// Finds the arguments in `words`, which start with `(`, and the number of words up to the matching `)`.
#[inline(never)]
fn split_arguments(
    words: &[Word],
    count: usize,
    name: Symbol,
    symbols: &Symbols,
) -> Outcome<(Vec<Range<usize>>, usize)> {
    let mut arguments = Vec::new();
    let (mut depth, mut start) = (0, 1);
    for (index, word) in words.iter().enumerate() {
        depth = depth_after(word.kind, depth);
        if depth == 0 || depth == 1 && word.kind == Kind::Comma {
            let breaks = words[start..index].iter().take_while(|word| word.is_line_break()).count();
            let first = start + breaks;
            let last = index - words[first..index].iter().rev().take_while(|word| word.is_line_break()).count();
            arguments.push(first..last);
            start = index + 1;
        }
        if depth == 0 {
            let given = if matches!(&arguments[..], [only] if only.is_empty()) { 0 } else { arguments.len() };
            if given > count {
                let name = symbols.text(name);
                return error(format!("too many arguments for the macro '{name}': it takes {count}, not {given}"));
            }
            return Ok((arguments, index + 1));
        }
    }
    let message = format!("no ')' closes the arguments of the macro '{}'", symbols.text(name));
    Err(Box::new(ExpansionError { message, unclosed: true }))
}
