//! Errors as data

use std::ffi::{c_char, c_int};
use std::ptr;

use super::guard::{guard, int, with_vm};
use crate::engine::{Host, Report, ReportKind};
use crate::vm::Vm;

/// What went wrong.
#[derive(Clone, Copy)]
#[repr(C)]
pub enum ZymErrorKind {
    /// The text is not well formed.
    Syntax,
    /// The text breaks a rule or a limit of the language, or a file cannot be read.
    Compile,
    /// Stored bytecode was refused.
    Bytecode,
    /// A script or a native failed, or the API was misused.
    Runtime,
    StackOverflow,
    Fuel,
    /// The memory limit was reached, or the allocator or the arena refused.
    Memory,
    /// By `zym_requestStop`.
    Stopped,
    /// A fault in the library itself.
    Internal,
}

/// A script function that was running, and where.
#[repr(C)]
pub struct ZymFrame {
    /// `<script>` for a top level, `<module>` for a module's, and `<anon>` for a function expression.
    pub function: *const c_char,
    /// `NULL` if the code was compiled without a name.
    pub file: *const c_char,
    /// Both are 0 in code without line information.
    pub line: c_int,
    pub column: c_int,
}

/// One report. The library owns it, and may add members at the end.
#[repr(C)]
pub struct ZymError {
    pub kind: ZymErrorKind,
    /// Without location or trace.
    pub message: *const c_char,
    /// In bytes. A script's message may hold a NUL.
    pub message_length: usize,
    /// `NULL` if there is none.
    pub file: *const c_char,
    /// From 1. 0 in code without line information, and -1 if no code is to blame.
    pub line: c_int,
    /// From 1, in characters. 0 if unknown.
    pub column: c_int,
    /// How many characters from there on are at fault.
    pub length: c_int,
    /// Innermost first: the first is where the error was raised. None unless script code was running.
    pub frames: *const ZymFrame,
    pub frame_count: usize,
    /// How many frames of a long trace are left out after the first 20.
    pub omitted_frames: usize,
    /// Advice that is no part of the message, such as what held a wrong value. `NULL` if there is none.
    pub notes: *const *const c_char,
    pub note_count: usize,
}

impl From<ReportKind> for ZymErrorKind {
    fn from(kind: ReportKind) -> Self {
        match kind {
            ReportKind::Syntax => Self::Syntax,
            ReportKind::Compile => Self::Compile,
            ReportKind::Bytecode => Self::Bytecode,
            ReportKind::Runtime => Self::Runtime,
            ReportKind::StackOverflow => Self::StackOverflow,
            ReportKind::Fuel => Self::Fuel,
            ReportKind::Memory => Self::Memory,
            ReportKind::Stopped => Self::Stopped,
            ReportKind::Internal => Self::Internal,
        }
    }
}

/// Owns the copies that it gives out pointers to.
#[derive(Default)]
struct Texts(Vec<Vec<u8>>);

impl Texts {
    fn add(&mut self, text: impl AsRef<[u8]>) -> *const c_char {
        let copy = [text.as_ref(), b"\0"].concat();
        let pointer = copy.as_ptr().cast();
        self.0.push(copy);
        pointer
    }

    fn add_file(&mut self, file: &Option<String>) -> *const c_char {
        file.as_ref().map_or(ptr::null(), |file| self.add(file))
    }
}

/// A report for C, with all that it points to.
struct ErrorView {
    error: ZymError,
    _frames: Vec<ZymFrame>,
    _notes: Vec<*const c_char>,
    _texts: Texts,
}

impl ErrorView {
    fn of(report: &Report) -> Self {
        let (mut texts, number) = (Texts::default(), |number: u32| int(number as usize));
        let frames = Vec::from_iter(report.frames.iter().map(|frame| ZymFrame {
            function: texts.add(&frame.function),
            file: texts.add_file(&frame.file),
            line: number(frame.line),
            column: number(frame.column),
        }));
        let notes = Vec::from_iter(report.notes.iter().map(|note| texts.add(note)));
        let error = ZymError {
            kind: report.kind.into(),
            message: texts.add(&report.message),
            message_length: report.message.len(),
            file: texts.add_file(&report.file),
            line: report.line.map_or(-1, number),
            column: number(report.column),
            length: number(report.length),
            frames: if frames.is_empty() { ptr::null() } else { frames.as_ptr() },
            frame_count: frames.len(),
            omitted_frames: report.omitted,
            notes: if notes.is_empty() { ptr::null() } else { notes.as_ptr() },
            note_count: notes.len(),
        };
        Self { error, _frames: frames, _notes: notes, _texts: texts }
    }
}

/// How many reports have been made since the last compile, run, call or resume began. The error callback may ask:
/// its own report is the last. At most 256 are kept: the first ones and the newest. Between the first and the
/// newest, messages may be cut at 8 KiB.
#[unsafe(no_mangle)]
pub extern "C" fn zym_errorCount(vm: Option<&mut Vm>) -> usize {
    with_vm(vm, 0, |vm| Some(Host::of(vm).reports.len()))
}

/// One of those reports, oldest first; `NULL` if out of range. It is valid until the next compile, run, call or resume.
#[unsafe(no_mangle)]
pub extern "C" fn zym_errorAt(vm: Option<&mut Vm>, index: usize) -> *const ZymError {
    guard(ptr::null(), || view(Host::of(vm?).reports.get(index)?))
}

/// In a native whose call has failed, the error that it would pass on by returning `ZYM_ERROR`; otherwise `NULL`. It is
/// there even if it was not reported because a `pcall` is waiting. It is valid until this is next called.
#[unsafe(no_mangle)]
pub extern "C" fn zym_pendingError(vm: Option<&mut Vm>) -> *const ZymError {
    with_vm(vm, ptr::null(), |vm| {
        let report = Box::new(vm.pending_error()?.into());
        view(Host::of_mut(vm).pending_report.insert(report))
    })
}

fn view(report: &Report) -> Option<*const ZymError> {
    let view = report.view.get_or_init(|| Box::new(ErrorView::of(report)));
    Some(&raw const view.downcast_ref::<ErrorView>()?.error)
}
