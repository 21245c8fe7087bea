//! Raising errors, and unwinding to whoever catches them.

use std::collections::VecDeque;
use std::fmt::{Arguments, Write};

use crate::heap::{OutOfMemory, Value};
use crate::support::budget::is_available;
use crate::support::quotation::quoted;
use crate::vm::Vm;
use crate::vm::control::delimiters::DelimiterKind;
use crate::vm::exec::handlers;
use crate::vm::exec::stack::Activation;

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
    reported: bool,
    /// The host wrote the message, so it is cut only if memory is short.
    whole: bool,
}

impl ScriptError {
    pub const INNER_FRAMES: usize = 20;
    const OUTER_FRAMES: usize = 10;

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

fn trace_frame(activation: Activation) -> Option<TraceFrame> {
    let function = activation.function()?;
    let position = function.source().positions.get(activation.pc as usize).copied().unwrap_or_default();
    let unnamed: &[u8] = if function.id == function.unit.program().main { b"<script>" } else { b"<anon>" };
    let text = |bytes| quoted(bytes).into_owned();
    Some(TraceFrame {
        function: text(function.name().unwrap_or(unnamed)),
        file: position.file.map(|file| text(function.unit.text(file))),
        line: position.line,
        column: position.column,
        length: position.length,
    })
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
        let mut scripts = self.activations().filter(|activation| activation.function().is_some());
        // A `pcall` asks only where the error was raised.
        let caught = kind.is_catchable() && self.catcher(self.run.delimiter_floor).is_some();
        let wanted = if caught { 1 } else { ScriptError::INNER_FRAMES };
        let mut frames: Vec<_> = scripts.by_ref().take(wanted).filter_map(trace_frame).collect();
        let (mut outer, mut omitted) = (VecDeque::new(), 0);
        for activation in scripts.take_while(|_| !caught) {
            if outer.len() == ScriptError::OUTER_FRAMES {
                outer.pop_front();
                omitted += 1;
            }
            outer.push_back(activation);
        }
        frames.extend(outer.into_iter().filter_map(trace_frame));
        self.error = Some(Box::new(ScriptError { kind, message, frames, omitted, reported: false, whole: false }));
        Fault::Raised
    }

    /// Turns any fault into a raised error.
    #[cold]
    pub fn materialise(&mut self, fault: Fault) {
        let message = match (fault, self.heap.memory().limit()) {
            (Fault::Raised, _) if self.error.is_some() => return,
            (Fault::OutOfMemory, usize::MAX) => "Out of memory".to_owned(),
            (Fault::OutOfMemory, limit) => format!("Out of memory: the memory limit is {limit} bytes"),
            _ => {
                self.record(ErrorKind::Runtime, b"The operation failed without a message".to_vec());
                return;
            }
        };
        self.record(ErrorKind::Memory, message.into_bytes());
    }

    /// The source file of the instruction that is running, if its code says.
    pub fn running_file<'a>(&self) -> Option<&'a [u8]> {
        let activation = self.activations().next()?;
        let function = activation.function()?.get();
        Some(function.unit.get().text(function.source().positions.get(activation.pc as usize)?.file?))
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
        self.error = Some(Box::new(ScriptError { kind, message, frames, omitted, reported: false, whole: false }));
        Fault::Raised
    }

    /// The innermost `pcall` among the delimiters from `floor` on.
    fn catcher(&self, floor: u32) -> Option<usize> {
        let floor = floor as usize;
        self.delimiters[floor..]
            .iter()
            .rposition(|delimiter| delimiter.kind == DelimiterKind::Protected)
            .map(|index| floor + index)
    }

    /// Tells the host of a fault, unless it has been told or a `pcall` is waiting. While code is running, the error
    /// stays in flight for the running native to pass on.
    #[cold]
    pub fn report(&mut self, fault: Fault) {
        self.materialise(fault);
        let Some(mut error) = self.error.take() else { return };
        let awaited = self.is_running() && error.kind.is_catchable() && self.catcher(self.run.visible_floor).is_some();
        if !error.reported && !awaited {
            error.reported = true;
            error.shorten();
            self.forbidding_code(|vm| (vm.services.report)(vm, &error));
        }
        self.error = self.is_running().then_some(error);
    }

    /// Runs host code that must not run scripts or collect.
    pub fn forbidding_code<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let was_forbidden = std::mem::replace(&mut self.code_forbidden, true);
        let result = self.holding_collection(work);
        self.code_forbidden = was_forbidden;
        result
    }

    /// Leaves the VM ready to go on after the `pcall` that catches the fault, or else to fail the run.
    #[cold]
    pub(super) fn unwind(&mut self, mut fault: Fault) {
        loop {
            self.materialise(fault);
            let catchable = self.error.as_ref().is_some_and(|error| error.kind.is_catchable());
            let Some(catcher) = self.catcher(self.run.delimiter_floor).filter(|_| catchable) else { break };
            match self.catch(catcher) {
                Ok(()) => return,
                Err(another) => fault = another,
            }
        }
        self.report(Fault::Raised);
        self.ip = handlers::RUN_FAILS.ip();
    }

    /// Deals with however a step outside the handlers ended.
    #[inline]
    pub(super) fn settle(&mut self, outcome: Outcome<()>) {
        match outcome {
            Ok(()) | Err(Fault::Transfer) => {}
            Err(Fault::Yield) => self.ip = handlers::RUN_YIELDS.ip(),
            Err(fault) => self.unwind(fault),
        }
    }
}
