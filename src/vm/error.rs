//! Raising errors, and telling the host of them.

use std::fmt::{Arguments, Write};
use std::sync::{Arc, Weak};

use crate::heap::{Allocated, Marker, OutOfMemory, Str, Value};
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

/// What `error()` was given. It is a root of its VM for as long as any copy of this lives.
#[derive(Clone, Debug)]
pub struct ErrorValue(Arc<Value>);

impl ErrorValue {
    pub fn get(&self) -> Value {
        *self.0
    }
}

/// A VM's [`ErrorValue`]s. Errors are put aside in many places, where nothing else would keep their values alive.
#[derive(Default)]
pub(super) struct ErrorValues(Vec<Weak<Value>>);

impl ErrorValues {
    fn keep(&mut self, value: Value) -> Result<ErrorValue, Fault> {
        if self.0.len() == self.0.capacity() {
            self.0.retain(|kept| kept.strong_count() != 0);
            self.0.try_reserve(self.0.len() + 1).map_err(|_| Fault::OutOfMemory)?;
        }
        let kept = Arc::new(value);
        self.0.push(Arc::downgrade(&kept));
        Ok(ErrorValue(kept))
    }

    pub fn trace(&mut self, marker: &mut Marker) {
        self.0.retain(|kept| kept.upgrade().map(|value| marker.mark(*value)).is_some());
    }
}

#[derive(Clone, Debug)]
pub struct ScriptError {
    pub kind: ErrorKind,
    /// Without location or trace.
    pub message: Vec<u8>,
    /// `None` if the error's value is its message.
    pub value: Option<ErrorValue>,
    /// Innermost first. Empty if no script code was running.
    pub frames: Vec<TraceFrame>,
    /// Frames left out after the first [`Self::INNER_FRAMES`].
    pub omitted: usize,
    /// Advice for the report, which is no part of the message. An error that a script waits for has none.
    pub notes: Vec<String>,
    /// Whether it has been given its frames yet.
    is_located: bool,
    is_reported: bool,
    /// The host wrote the message, so it is cut only if memory is short.
    is_whole: bool,
}

impl ScriptError {
    pub const INNER_FRAMES: usize = 20;
    pub(super) const OUTER_FRAMES: usize = 10;
    /// How many frames `catch` shows.
    pub(super) const CAUGHT_FRAMES: usize = 100;

    pub(super) fn is_catchable(&self) -> bool {
        self.kind.is_catchable()
    }

    #[cfg(feature = "snapshots")]
    pub fn is_reported(&self) -> bool {
        self.is_reported
    }

    pub(super) fn is_located(&self) -> bool {
        self.is_located
    }

    pub(super) fn set_frames(&mut self, frames: Vec<TraceFrame>, omitted: usize) {
        (self.frames, self.omitted, self.is_located) = (frames, omitted, true);
    }

    /// Leaves out the middle of a trace that was meant for `catch`.
    fn shorten_trace(&mut self) {
        let middle = Self::INNER_FRAMES..self.frames.len().saturating_sub(Self::OUTER_FRAMES);
        if !middle.is_empty() {
            self.omitted += self.frames.drain(middle).count();
        }
    }

    /// Cuts the message for a host, on the way to which it is copied several times.
    fn shorten(&mut self) {
        const LONGEST: usize = 1 << 20;
        const LONGEST_IF_SHORT_OF_MEMORY: usize = 1 << 10;
        const COPIES: usize = 16;
        let length = if self.is_whole { self.message.len() } else { self.message.len().min(LONGEST) };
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
        self.raise_with(ErrorKind::Runtime, bytes, None)
    }

    /// Raises `value` as `error()` does. Its message is its display, which must not be asked for where code cannot run.
    #[cold]
    pub fn raise_value(&mut self, value: Value) -> Fault {
        let outcome = self.load(value).and_then(|value| {
            let message = self.display_message(value)?;
            self.charge_bytes(message.len())?;
            Ok(self.raise_with(ErrorKind::Runtime, message.bytes(), value.as_string().is_none().then_some(value)))
        });
        outcome.unwrap_or_else(|fault| fault)
    }

    /// Raises an error with this message. Without a `value`, the message is its value too.
    #[cold]
    pub fn raise_with(&mut self, kind: ErrorKind, bytes: &[u8], value: Option<Value>) -> Fault {
        let mut message = Message(Vec::new());
        let (Ok(()), Ok(value)) = (message.append(bytes), value.map(|it| self.error_values.keep(it)).transpose())
        else {
            return Fault::OutOfMemory;
        };
        let fault = self.record(kind, message.0);
        if let Some(error) = &mut self.error {
            error.value = value;
        }
        fault
    }

    /// The value of the error in flight.
    pub(super) fn error_value(&mut self) -> Allocated<Value> {
        match self.error.as_deref() {
            Some(ScriptError { value: Some(value), .. }) => Ok(value.get()),
            Some(error) => Str::new(&mut self.heap, &error.message).map(Value::from),
            None => Ok(Value::NULL),
        }
    }

    /// Charges for giving the error in flight to a script.
    pub(super) fn charge_error(&mut self) -> Outcome<()> {
        let (bytes, frames) = self.error.as_ref().map_or((0, 0), |error| (error.message.len(), error.frames.len()));
        self.charge((bytes / Str::LONG + frames.saturating_sub(1)) as u64)
    }

    /// As [`Self::error_bytes`], for a message that the host is to get back at any length.
    #[cold]
    pub fn host_error(&mut self, bytes: &[u8]) -> Fault {
        let fault = self.error_bytes(bytes);
        self.error.iter_mut().for_each(|error| error.is_whole = fault == Fault::Raised);
        fault
    }

    #[cold]
    pub fn raise(&mut self, kind: ErrorKind, text: Arguments) -> Fault {
        // Room for most messages at once.
        let mut message = Message(Vec::with_capacity(96));
        if message.write_fmt(text).is_err() { Fault::OutOfMemory } else { self.record(kind, message.0) }
    }

    fn record(&mut self, kind: ErrorKind, message: Vec<u8>) -> Fault {
        self.error = Some(Box::new(ScriptError {
            kind,
            message,
            value: None,
            frames: Vec::new(),
            omitted: 0,
            notes: Vec::new(),
            is_located: false,
            is_reported: false,
            is_whole: false,
        }));
        Fault::Raised
    }

    /// Turns any fault into a raised error.
    #[cold]
    pub fn materialise(&mut self, fault: Fault) {
        if fault == Fault::OutOfMemory {
            // The run ends here, and its struggle for room must not count against the next.
            self.vain_collections = 0;
        }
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
        self.locate_error();
        let mut error = self.error.take().expect("the fault is now an error");
        error.shorten();
        error
    }

    /// Raises an error that was taken, with the trace that it had.
    #[cold]
    pub fn raise_again(&mut self, kind: ErrorKind, message: Vec<u8>, frames: Vec<TraceFrame>, omitted: usize) -> Fault {
        let fault = self.record(kind, message);
        if let Some(error) = &mut self.error {
            error.set_frames(frames, omitted);
        }
        fault
    }

    /// Gives the error in flight the value that it had before it was taken.
    pub fn set_error_value(&mut self, value: Value) -> Outcome<()> {
        let value = self.error_values.keep(value)?;
        if let Some(error) = &mut self.error {
            error.value = Some(value);
        }
        Ok(())
    }

    /// Tells the host of a fault, unless it has been told or a script waits to catch it. While code is running, the error
    /// stays in flight for the running native to pass on.
    #[cold]
    pub fn report(&mut self, fault: Fault) {
        self.materialise(fault);
        let is_awaited = self.locate_error();
        let Some(mut error) = self.error.take() else { return };
        if !error.is_reported && !is_awaited {
            error.is_reported = true;
            error.shorten();
            error.shorten_trace();
            self.forbidding_code(|vm| (vm.services.report)(vm, &error));
        }
        self.error = self.is_running().then_some(error);
    }
}
