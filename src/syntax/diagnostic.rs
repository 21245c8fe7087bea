//! Compile errors: collected by offset, then given the file, line and column that the user wrote.

use std::fmt;
use std::ops::Range;

use super::ast::Span;
use super::notes::{self, Brackets, Unclosed};
use super::source::count_characters;
use super::{Source, limits};
use crate::support::budget::Shortage;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DiagnosticKind {
    /// The text is not well formed.
    Syntax,
    /// The text is well formed but breaks a rule or a limit.
    Compile,
    /// There is not the memory to compile it.
    Memory,
    /// The host asked for a stop.
    Stopped,
}

/// One fault in a program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub kind: DiagnosticKind,
    /// Without the location.
    pub message: String,
    pub file: Option<String>,
    /// From 1.
    pub line: u32,
    /// From 1, in characters.
    pub column: u32,
    /// The characters to mark. It does not reach past the line, and is 0 at the end of the text.
    pub length: u32,
    /// The text ended too early: more input could mend it.
    pub incomplete: bool,
    /// Advice that is no part of the message.
    pub notes: Vec<String>,
}

impl Diagnostic {
    /// The one fault of a file that cannot be taken at all.
    #[cold]
    pub(super) fn of_file(kind: DiagnosticKind, message: String, file: Option<&str>) -> Vec<Self> {
        let (file, notes) = (file.map(str::to_owned), Vec::new());
        vec![Self { kind, message, file, line: 1, column: 1, length: 0, incomplete: false, notes }]
    }

    #[cold]
    pub fn of_shortage(shortage: Shortage, file: Option<&str>) -> Vec<Self> {
        let kind = if shortage == Shortage::Stopped { DiagnosticKind::Stopped } else { DiagnosticKind::Memory };
        Self::of_file(kind, shortage.to_string(), file)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.file {
            Some(file) => write!(f, "[{file}] line {}: {}", self.line, self.message),
            None => write!(f, "[line {}]: {}", self.line, self.message),
        }
    }
}

struct Fault {
    kind: DiagnosticKind,
    message: String,
    start: usize,
    end: usize,
    incomplete: bool,
}

impl Fault {
    fn notes(&self, unclosed: Unclosed, source: &Source<'_>) -> Vec<String> {
        // Of the broken rules, only these can be another language's syntax.
        let is_misread = ["invalid ", "'super' can only"].iter().any(|start| self.message.starts_with(start));
        if self.kind != DiagnosticKind::Syntax && !is_misread {
            return Vec::new();
        }
        let bracket = |offset: u32| {
            let (position, sign) = (source.locator().locate(offset), char::from(source.text()[offset as usize]));
            format!("the '{sign}' on line {}, column {},", position.line, position.column)
        };
        let advice = notes::advice(source.text(), self.start, &self.message).map(str::to_owned);
        let opener = unclosed.opener.map(|offset| format!("{} is never closed", bracket(offset)));
        let suspect =
            unclosed.suspect.map(|offset| format!("to judge by the indentation, {} lacks its '}}'", bracket(offset)));
        [advice, opener, suspect].into_iter().flatten().collect()
    }
}

/// The faults found so far in one text.
#[derive(Default)]
pub struct Faults(Vec<Fault>);

impl Faults {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether further faults would be dropped.
    pub fn is_full(&self) -> bool {
        self.0.len() >= limits::FAULTS
    }

    /// The memory that they hold.
    pub(super) fn footprint(&self) -> usize {
        self.0.iter().map(|fault| 4 * size_of::<Fault>() + fault.message.capacity()).sum()
    }

    /// Records a broken rule or limit.
    #[cold]
    pub fn compile(&mut self, span: Span, message: impl Into<String>) {
        self.add(DiagnosticKind::Compile, span.range(), message.into(), false);
    }

    #[cold]
    pub(super) fn syntax(&mut self, range: Range<usize>, message: impl Into<String>) {
        self.add(DiagnosticKind::Syntax, range, message.into(), false);
    }

    /// Records that the text ended too early.
    #[cold]
    pub(super) fn incomplete(&mut self, range: Range<usize>, message: impl Into<String>) {
        self.add(DiagnosticKind::Syntax, range, message.into(), true);
    }

    fn add(&mut self, kind: DiagnosticKind, Range { start, end }: Range<usize>, mut message: String, incomplete: bool) {
        // A second fault at one place follows from the first.
        if !self.is_full() && self.0.iter().all(|fault| fault.start != start) {
            if message.len() > limits::MESSAGE_BYTES {
                message = format!("{}...", &message[..message.floor_char_boundary(limits::MESSAGE_BYTES)]);
            }
            self.0.push(Fault { kind, message, start, end, incomplete });
        }
    }

    /// The faults in the order of the text.
    pub fn locate(mut self, source: &Source<'_>) -> Vec<Diagnostic> {
        self.0.sort_by_key(|fault| fault.start);
        let text = source.text();
        let mut locator = source.locator();
        let Brackets(brackets) = Brackets::find(text, &Vec::from_iter(self.0.iter().map(|fault| fault.start)));
        let locate = |(fault, unclosed): (Fault, Unclosed)| {
            let notes = fault.notes(unclosed, source);
            let Fault { kind, message, start, end, incomplete } = fault;
            let position = locator.locate(start as u32);
            let marked = text[start..end].split(|&byte| byte == b'\n' || byte == b'\r').next().unwrap_or_default();
            // What a macro yields is not what stands at its position.
            let length = if locator.is_verbatim() { count_characters(marked) } else { 1 };
            let file = source.files()[position.file as usize].as_deref().map(str::to_owned);
            Diagnostic { kind, message, file, line: position.line, column: position.column, length, incomplete, notes }
        };
        self.0.into_iter().zip(brackets).map(locate).collect()
    }
}
