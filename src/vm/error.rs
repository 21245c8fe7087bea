//! Raising errors, and telling the host of them.

use std::fmt::{Arguments, Write};

use crate::heap::{OutOfMemory, Value};
use crate::support::budget::is_available;
use crate::vm::Vm;

/// Why an operation did not give a value. It is as wide as a value so that an [`Outcome`] is returned in registers.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u64)]
pub enum Fault {
    /// An error, which the VM holds.
    Raised,
    /// Not yet an error: collecting may help.
    OutOfMemory,
    /// From a native: it has set where the VM goes on.
    Transfer,
    /// From a native: suspend the run.
    Yield,
}

impl From<OutOfMemory> for Fault {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

pub type Outcome<T = Value> = Result<T, Fault>;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum ErrorKind {
    Runtime,
    StackOverflow,
    Fuel,
    Memory,
    Stopped,
    /// A panic inside the VM.
    Internal,
}

impl ErrorKind {
    /// Whether `pcall` catches it. A host's limits pass every one.
    pub fn is_catchable(self) -> bool {
        matches!(self, Self::Runtime | Self::StackOverflow)
    }
}

/// A script function that was running.
#[derive(Clone, Debug)]
pub struct TraceFrame {
    /// `<script>` for a top level, and `<anon>` for a function expression.
    pub function: String,
    pub file: Option<String>,
    /// These are 0 without line information.
    pub line: u32,
    pub column: u32,
    pub length: u32,
}

#[derive(Clone, Debug)]
pub struct ScriptError {
    pub kind: ErrorKind,
    /// Without location or trace.
    pub message: Vec<u8>,
    /// Innermost first. Empty if no script code was running.
    pub frames: Vec<TraceFrame>,
    /// Frames left out after the first [`Self::INNER_FRAMES`].
    pub omitted: usize,
    /// Advice for the report, which is no part of the message.
    pub notes: Vec<String>,
    reported: bool,
    /// The host wrote the message, so it is cut only if memory is short.
    whole: bool,
}

impl ScriptError {
    pub const INNER_FRAMES: usize = 20;
    pub(super) const OUTER_FRAMES: usize = 10;

    /// Cuts the message for a host, on the way to which it is copied several times.
    fn shorten(&mut self) {
        const LONGEST: usize = 1 << 20;
        const LONGEST_IF_SHORT_OF_MEMORY: usize = 1 << 10;
        const COPIES: usize = 16;
        let length = if self.whole { self.message.len() } else { self.message.len().min(LONGEST) };
        let length = if is_available(length.saturating_mul(COPIES)) { length } else { LONGEST_IF_SHORT_OF_MEMORY };
        if length < self.message.len() {
            let start = (length - 3..=length).rfind(|&index| self.message[index] & 0xc0 != 0x80);
            self.message.truncate(start.unwrap_or(length));
            self.message.extend(b"...");
            self.message.shrink_to_fit();
        }
    }
}

/// Formats without aborting if the text, which may quote a script's, is too large to have.
struct Message(Vec<u8>);

impl Message {
    fn append(&mut self, bytes: &[u8]) -> std::fmt::Result {
        self.0.try_reserve(bytes.len()).map_err(|_| std::fmt::Error)?;
        self.0.extend_from_slice(bytes);
        Ok(())
    }
}

impl Write for Message {
    fn write_str(&mut self, text: &str) -> std::fmt::Result {
        self.append(text.as_bytes())
    }
}

impl Vm {
    /// Raises a runtime error at the running script line.
    #[cold]
    pub fn error(&mut self, message: Arguments) -> Fault {
        self.raise(ErrorKind::Runtime, message)
    }

    #[cold]
    pub fn error_bytes(&mut self, bytes: &[u8]) -> Fault {
        let mut message = Message(Vec::new());
        if message.append(bytes).is_err() { Fault::OutOfMemory } else { self.record(ErrorKind::Runtime, message.0) }
    }

    /// As [`Self::error_bytes`], for a message that the host is to get back at any length.
    #[cold]
    pub fn host_error(&mut self, bytes: &[u8]) -> Fault {
        let fault = self.error_bytes(bytes);
        self.error.iter_mut().for_each(|error| error.whole = fault == Fault::Raised);
        fault
    }

    #[cold]
    pub fn raise(&mut self, kind: ErrorKind, text: Arguments) -> Fault {
        let mut message = Message(Vec::new());
        if message.write_fmt(text).is_err() { Fault::OutOfMemory } else { self.record(kind, message.0) }
    }

    fn record(&mut self, kind: ErrorKind, message: Vec<u8>) -> Fault {
        let ((frames, omitted), notes) = (self.trace_for(kind), self.notes_for(kind, &message));
        let error = ScriptError { kind, message, frames, omitted, notes, reported: false, whole: false };
        self.error = Some(Box::new(error));
        Fault::Raised
    }

    /// Turns any fault into a raised error.
    #[cold]
    pub fn materialise(&mut self, fault: Fault) {
        let message = match (fault, self.heap.memory().limit()) {
            (Fault::Raised, _) if self.error.is_some() => return,
            (Fault::OutOfMemory, _) if let Some(reason) = self.heap.memory().take_unusual_refusal() => {
                format!("Out of memory: {reason}")
            }
            (Fault::OutOfMemory, usize::MAX) => "Out of memory".to_owned(),
            (Fault::OutOfMemory, limit) => format!("Out of memory: the memory limit is {limit} bytes"),
            _ => {
                self.record(ErrorKind::Runtime, b"The operation failed without a message".to_vec());
                return;
            }
        };
        self.record(ErrorKind::Memory, message.into_bytes());
    }

    /// The error in flight. After a failed call from a native, it is there until that native returns.
    pub fn pending_error(&self) -> Option<&ScriptError> {
        self.error.as_deref()
    }

    /// Takes a fault's error out of the VM, for a host that deals with it.
    #[cold]
    pub fn take_error(&mut self, fault: Fault) -> Box<ScriptError> {
        self.materialise(fault);
        let mut error = self.error.take().expect("the fault is now an error");
        error.shorten();
        error
    }

    /// Raises an error that was taken, with the trace that it had.
    #[cold]
    pub fn raise_again(&mut self, kind: ErrorKind, message: Vec<u8>, frames: Vec<TraceFrame>, omitted: usize) -> Fault {
        let notes = Vec::new();
        self.error =
            Some(Box::new(ScriptError { kind, message, frames, omitted, notes, reported: false, whole: false }));
        Fault::Raised
    }

    /// Tells the host of a fault, unless it has been told or a `pcall` is waiting. While code is running, the error
    /// stays in flight for the running native to pass on.
    #[cold]
    pub fn report(&mut self, fault: Fault) {
        self.materialise(fault);
        let Some(mut error) = self.error.take() else { return };
        let awaited = error.kind.is_catchable() && self.is_error_awaited();
        if !error.reported && !awaited {
            error.reported = true;
            error.shorten();
            self.forbidding_code(|vm| (vm.services.report)(vm, &error));
        }
        self.error = self.is_running().then_some(error);
    }
}
