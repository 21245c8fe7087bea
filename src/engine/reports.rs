//! Errors on their way to the host: as text to its sink, and as data for it to read afterwards.

use std::any::Any;
use std::cell::OnceCell;
use std::io::Write;
use std::rc::Rc;

use super::Host;
use super::stdio::Stream;
use crate::bytecode;
use crate::syntax::{Diagnostic, DiagnosticKind};
use crate::vm::{ErrorKind, ErrorValue, ScriptError, TraceFrame, Vm};

/// A native that recovers from errors can cause any number of reports in one run. The first ones and the last are kept.
const KEPT_REPORTS: usize = 256;
/// So that those together stay small, only the first and the last are kept whole.
const LONGEST_MIDDLE_MESSAGE: usize = 8 << 10;

/// What went wrong.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[non_exhaustive]
pub enum ReportKind {
    /// The text is not well formed.
    Syntax,
    /// The text breaks a rule or a limit of the language, or a file cannot be read.
    Compile,
    /// Stored bytecode was refused.
    Bytecode,
    /// A script or a native failed, or a value is not of the type asked for.
    Runtime,
    /// Calls were nested too deeply.
    StackOverflow,
    /// The fuel ran out.
    Fuel,
    /// The memory limit was reached, or the allocator refused.
    Memory,
    /// The host asked for a stop.
    Stopped,
    /// A fault in the engine itself.
    Internal,
}

pub struct Report {
    pub kind: ReportKind,
    /// It is about text or bytecode, and not about a run.
    pub before_running: bool,
    /// Without location or trace.
    pub message: Vec<u8>,
    /// What `error()` got, unless that is the message.
    pub value: Option<ErrorValue>,
    pub file: Option<String>,
    /// `None` if no code is to blame. 0 in code without line information.
    pub line: Option<u32>,
    /// From 1, in characters; 0 if unknown.
    pub column: u32,
    /// The characters to mark.
    pub length: u32,
    /// The text ended too early: more input could mend it.
    pub incomplete: bool,
    /// Innermost first. The first is where the report itself points.
    pub frames: Vec<TraceFrame>,
    /// Frames left out after the first [`ScriptError::INNER_FRAMES`].
    pub omitted: usize,
    /// Advice that is no part of the message.
    pub notes: Vec<String>,
    /// For a form of this report that must live just as long, such as C's.
    pub view: OnceCell<Box<dyn Any>>,
}

impl Report {
    /// A report without a location.
    pub fn new(kind: ReportKind, message: impl Into<Vec<u8>>) -> Self {
        Self {
            kind,
            before_running: matches!(kind, ReportKind::Syntax | ReportKind::Compile | ReportKind::Bytecode),
            message: message.into(),
            value: None,
            file: None,
            line: None,
            column: 0,
            length: 0,
            incomplete: false,
            frames: Vec::new(),
            omitted: 0,
            notes: Vec::new(),
            view: OnceCell::new(),
        }
    }

    /// The message with its location, callers and notes, and no line break at the end.
    pub fn text(&self) -> Vec<u8> {
        let mut text = self.text_without_notes();
        self.notes.iter().for_each(|note| text.extend([b"\nnote: ", note.as_bytes()].concat()));
        text
    }

    pub fn text_without_notes(&self) -> Vec<u8> {
        let mut text = Vec::new();
        self.write(&mut text).expect("writing to a vector succeeds");
        text
    }

    fn write(&self, out: &mut Vec<u8>) -> std::io::Result<()> {
        let location = |file: &Option<String>, line: u32| match file {
            Some(file) => format!("[{file}] line {line}"),
            None => format!("[line {line}]"),
        };
        let Some(line) = self.line else { return out.write_all(&self.message) };
        if self.before_running {
            write!(out, "{}: ", location(&self.file, line))?;
            return out.write_all(&self.message);
        }
        out.write_all(&self.message)?;
        write!(out, "\n{}", location(&self.file, line))?;
        for (index, frame) in self.frames.iter().enumerate().skip(1) {
            if index == ScriptError::INNER_FRAMES && self.omitted > 0 {
                write!(out, "\n    ... {} more", self.omitted)?;
            }
            write!(out, "\n    at {} (called from {})", location(&frame.file, frame.line), frame.function)?;
        }
        Ok(())
    }
}

impl From<Diagnostic> for Report {
    fn from(Diagnostic { kind, message, file, line, column, length, incomplete, notes }: Diagnostic) -> Self {
        let kind = match kind {
            DiagnosticKind::Syntax => ReportKind::Syntax,
            DiagnosticKind::Compile => ReportKind::Compile,
            DiagnosticKind::Memory => ReportKind::Memory,
            DiagnosticKind::Stopped => return Self::new(ReportKind::Stopped, message),
        };
        Self {
            before_running: true,
            file,
            line: Some(line),
            column,
            length,
            incomplete,
            notes,
            ..Self::new(kind, message)
        }
    }
}

impl From<bytecode::Error> for Report {
    fn from(error: bytecode::Error) -> Self {
        let kind = if matches!(error, bytecode::Error::Memory(_)) { ReportKind::Memory } else { ReportKind::Bytecode };
        Self { before_running: true, ..Self::new(kind, error.to_string()) }
    }
}

impl From<&ScriptError> for Report {
    fn from(error: &ScriptError) -> Self {
        let kind = match error.kind {
            ErrorKind::Runtime => ReportKind::Runtime,
            ErrorKind::StackOverflow => ReportKind::StackOverflow,
            ErrorKind::Fuel => ReportKind::Fuel,
            ErrorKind::Memory => ReportKind::Memory,
            ErrorKind::Stopped => ReportKind::Stopped,
            ErrorKind::Internal => ReportKind::Internal,
        };
        let place = error.frames.first();
        Self {
            file: place.and_then(|frame| frame.file.clone()),
            line: place.map(|frame| frame.line),
            column: place.map_or(0, |frame| frame.column),
            length: place.map_or(0, |frame| frame.length),
            frames: error.frames.clone(),
            omitted: error.omitted,
            notes: error.notes.clone(),
            value: error.value.clone(),
            ..Self::new(kind, error.message.clone())
        }
    }
}

type Callback = dyn Fn(&mut Vm, &Report);

/// Who hears of each report as it is made.
#[derive(Clone)]
pub enum Sink {
    Stderr,
    Nobody,
    /// It cannot run code, and nothing is collected meanwhile.
    Callback(Rc<Callback>),
}

/// Forgets the earlier reports. Whatever compiles, runs, calls or resumes for the host starts with this.
#[inline(always)]
pub fn begin(vm: &mut Vm) {
    if !Host::of(vm).reports.is_empty() {
        forget(vm);
    }
}

#[cold]
fn forget(vm: &mut Vm) {
    // An error that a native may still pass on will not be reported again.
    if !vm.is_code_forbidden() && vm.pending_error().is_none() {
        let host = Host::of_mut(vm);
        host.reports.clear();
        host.lent_reports = Vec::new();
    }
}

/// Keeps a report and tells the sink. The VM's own errors come here through [`Vm::report`].
#[cold]
pub fn report(vm: &mut Vm, report: Report) {
    let (host, report) = (Host::of_mut(vm), Rc::new(report));
    if let [_, .., previous] = &mut host.reports[..]
        && let Some(previous) = Rc::get_mut(previous)
    {
        previous.message.truncate(LONGEST_MIDDLE_MESSAGE);
        previous.message.shrink_to_fit();
    }
    if host.reports.len() == KEPT_REPORTS {
        host.lent_reports.extend(host.reports.pop().filter(|last| last.view.get().is_some()));
    }
    host.reports.push(report.clone());
    match host.sink.clone() {
        Sink::Stderr => Stream::Error.write(&[&report.text()[..], b"\n"].concat()),
        Sink::Nobody => {}
        Sink::Callback(callback) => {
            // A report that the callback itself causes must not call it again.
            if !std::mem::replace(&mut host.reporting, true) {
                vm.forbidding_code(|vm| callback(vm, &report));
                Host::of_mut(vm).reporting = false;
            }
        }
    }
}

pub(super) fn report_script_error(vm: &mut Vm, error: &ScriptError) {
    report(vm, error.into());
}
