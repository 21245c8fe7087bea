//! Errors, as Rust hosts see them.

use std::fmt;
use std::iter;
use std::sync::Arc;

use super::cause::{self, Cause};
use super::{Context, ErrorKind, IntoValue, Value};
use crate::engine::Report;
use crate::syntax::Diagnostic;
use crate::vm::{self, Fault, ScriptError, TraceFrame};

/// A result whose error is an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why compiling, running or converting failed. The VM stays usable.
///
/// It displays as the message with its location, callers and notes, and then any further faults of the same compile.
///
/// ```
/// let error = zym::Vm::new().eval::<()>("var list = []\nerror(\"no luck\")").unwrap_err();
/// assert_eq!(error.kind(), zym::ErrorKind::Runtime);
/// assert_eq!(error.message(), "no luck");
/// assert_eq!(error.location().map(|location| location.line), Some(2));
/// ```
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: String,
    text: String,
    location: Option<Location>,
    incomplete: bool,
    frames: Vec<Frame>,
    omitted: usize,
    notes: Vec<String>,
    further: Vec<Error>,
    cause: Option<Arc<Cause>>,
    value: Option<Value>,
}

/// A place in the text that the user wrote.
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct Location {
    /// `None` for text without a name.
    pub file: Option<String>,
    /// From 1; 0 in stripped bytecode.
    pub line: u32,
    /// From 1, in characters; 0 if unknown.
    pub column: u32,
    /// How many characters to mark. They do not reach past the line.
    pub length: u32,
}

/// A script function that was running when an error was raised.
#[derive(Clone, PartialEq, Eq, Debug)]
#[non_exhaustive]
pub struct Frame {
    /// `<script>` for a top level, `<module>` for a module's and `<anon>` for a function expression.
    pub function: String,
    /// Where in it execution was.
    pub location: Location,
    /// How many frames were left out between this one and the one before, to keep a long trace short.
    pub omitted_before: usize,
}

impl Error {
    /// A runtime error, for a native to return.
    pub fn new(message: impl Into<String>) -> Self {
        Self::of_kind(ErrorKind::Runtime, message.into())
    }

    /// A runtime error with the message of `error`, which [`Self::downcast_ref`] gives back.
    pub fn wrap(error: impl std::error::Error + Send + Sync + 'static) -> Self {
        let mut wrapper = Self::new(error.to_string());
        wrapper.0.cause = Some(Arc::new(Cause::sendable(Box::new(error))));
        wrapper
    }

    /// The error that a native returned, or that was [wrapped](Self::wrap), if that caused this one and is an `E`.
    ///
    /// ```
    /// use std::num::{IntErrorKind, ParseIntError};
    ///
    /// let mut vm = zym::Vm::new();
    /// vm.register("parse", |text: &str| text.parse::<u8>())?;
    /// let error = vm.eval::<()>(r#"parse("300")"#).unwrap_err();
    /// assert_eq!(error.downcast_ref::<ParseIntError>().unwrap().kind(), &IntErrorKind::PosOverflow);
    /// # Ok::<(), zym::Error>(())
    /// ```
    pub fn downcast_ref<E: std::error::Error + Send + Sync + 'static>(&self) -> Option<&E> {
        self.0.cause.as_ref()?.downcast_ref()
    }

    /// A runtime error with any value, as a script's `error(value)` raises. Its message is the value's display. If
    /// the value cannot be converted or displayed, this gives that error instead.
    ///
    /// ```
    /// use std::collections::BTreeMap;
    /// use zym::{Context, Error};
    ///
    /// let mut vm = zym::Vm::new();
    /// vm.register("open", |context: &mut Context| Err::<(), _>(Error::with_value(context, BTreeMap::from([("code", 2)]))))?;
    /// assert_eq!(vm.eval::<u8>("pcall(open).error.code")?, 2);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn with_value(context: &mut Context, value: impl IntoValue) -> Self {
        let made = context.convert::<Value>(value).and_then(|value| {
            let mut error = Self::new(context.display(&value)?);
            let is_string = value.own(context)?.as_string().is_some();
            error.0.value = (!is_string).then_some(value);
            Ok(error)
        });
        made.unwrap_or_else(|error| error)
    }

    /// What a script gave to `error()`, unless that was a string, which is the [message](Self::message).
    pub fn value(&self) -> Option<&Value> {
        self.0.value.as_ref()
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The message alone, without location or callers.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// Where it went wrong, if any code is to blame.
    pub fn location(&self) -> Option<&Location> {
        self.0.location.as_ref()
    }

    /// The script functions that were running, innermost first.
    pub fn frames(&self) -> &[Frame] {
        &self.0.frames
    }

    /// Advice that is no part of the message: what held a wrong value, where an unclosed bracket opened, or what to
    /// write in place of another language's habit. The wording may change between releases.
    ///
    /// ```
    /// let error = zym::Vm::new().eval::<()>("var hero\nhero.name").unwrap_err();
    /// assert_eq!(error.notes(), ["the variable 'hero' is null"]);
    /// ```
    pub fn notes(&self) -> &[String] {
        &self.0.notes
    }

    /// This error, and the other faults that the same compile found, in the order of the text.
    pub fn faults(&self) -> impl Iterator<Item = &Self> {
        iter::once(self).chain(&self.0.further)
    }

    /// Whether all that is wrong is that the text ended too early, so that a prompt should ask for more.
    pub fn is_incomplete(&self) -> bool {
        self.faults().all(|fault| fault.0.incomplete)
    }

    pub(super) fn of_kind(kind: ErrorKind, message: String) -> Self {
        Self::from_report(&Report::new(kind, message))
    }

    pub(super) fn from_report(report: &Report) -> Self {
        let frame = |(index, frame): (usize, &TraceFrame)| {
            let TraceFrame { function, file, line, column, length } = frame.clone();
            let omitted_before = if index == ScriptError::INNER_FRAMES { report.omitted } else { 0 };
            Frame { function, location: Location { file, line, column, length }, omitted_before }
        };
        let Report { kind, column, length, incomplete, omitted, .. } = *report;
        Self(Box::new(Details {
            kind,
            message: String::from_utf8_lossy(&report.message).into_owned(),
            text: String::from_utf8_lossy(&report.text_without_notes()).into_owned(),
            location: report.line.map(|line| Location { file: report.file.clone(), line, column, length }),
            incomplete,
            frames: report.frames.iter().enumerate().map(frame).collect(),
            omitted,
            notes: report.notes.clone(),
            further: Vec::new(),
            cause: None,
            value: None,
        }))
    }

    pub(super) fn from_diagnostics(diagnostics: Vec<Diagnostic>) -> Self {
        let mut faults = diagnostics.into_iter().map(|diagnostic| Self::from_report(&diagnostic.into()));
        let mut first = faults.next().expect("a failed compile has a fault");
        first.0.further = faults.collect();
        first
    }

    /// Takes the error out of the VM.
    #[cold]
    pub(super) fn from_fault(vm: &mut vm::Vm, fault: Fault) -> Self {
        let report = Report::from(&*vm.take_error(fault));
        Self::from_run(vm, &report)
    }

    /// From the report of an error that was raised in `vm`.
    pub(super) fn from_run(vm: &mut vm::Vm, report: &Report) -> Self {
        let mut error = Self::from_report(report);
        error.0.cause = cause::recall(vm, &report.message, &report.frames);
        error.0.value = report.value.as_ref().and_then(|value| Value::keep(vm, value.get()).ok());
        error
    }

    /// Makes a native's error the VM's.
    #[cold]
    pub(super) fn raise_any(vm: &mut vm::Vm, error: Box<dyn std::error::Error>) -> Fault {
        match error.downcast::<Self>() {
            Ok(error) => error.raise(vm),
            Err(other) => {
                let fault = vm.error_bytes(other.to_string().as_bytes());
                cause::remember(vm, Some(Arc::new(Cause::new(other))));
                fault
            }
        }
    }

    /// Makes this the VM's error. One that came from script code keeps its trace, and a limit stays uncatchable.
    #[cold]
    pub(super) fn raise(mut self, vm: &mut vm::Vm) -> Fault {
        let (cause, value) = (self.0.cause.take(), self.0.value.take());
        let fault = self.raise_alone(vm);
        cause::remember(vm, cause);
        // The value of another VM's error stays behind, and the message stands for it.
        value.and_then(|value| value.raw(vm)).and_then(|value| vm.set_error_value(value).err()).unwrap_or(fault)
    }

    fn raise_alone(self, vm: &mut vm::Vm) -> Fault {
        let Details { kind, message, text, frames, omitted, notes, .. } = *self.0;
        let raised = match kind {
            ErrorKind::Syntax | ErrorKind::Compile | ErrorKind::Bytecode => return vm.error_bytes(text.as_bytes()),
            ErrorKind::Runtime => vm::ErrorKind::Runtime,
            ErrorKind::StackOverflow => vm::ErrorKind::StackOverflow,
            ErrorKind::Fuel => vm::ErrorKind::Fuel,
            ErrorKind::Memory => vm::ErrorKind::Memory,
            ErrorKind::Stopped => vm::ErrorKind::Stopped,
            ErrorKind::Internal => vm::ErrorKind::Internal,
        };
        if frames.is_empty() {
            return vm.raise(raised, format_args!("{message}"));
        }
        let frame = |Frame { function, location: Location { file, line, column, length }, .. }| TraceFrame {
            function,
            file,
            line,
            column,
            length,
        };
        let fault = vm.raise_again(raised, message.into_bytes(), frames.into_iter().map(frame).collect(), omitted);
        vm.restore_notes(notes);
        fault
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.0.text)?;
        self.0.notes.iter().try_for_each(|note| write!(out, "\nnote: {note}"))?;
        self.0.further.iter().try_for_each(|fault| write!(out, "\n{fault}"))
    }
}

/// Readable, as this is what `unwrap` and a failing `main` show.
impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:?}: {self}", self.kind())
    }
}

impl std::error::Error for Error {}
