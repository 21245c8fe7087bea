//! The virtual machine.
//!
//! A function's portable code is lowered, on its first call, to execution code: [`handlers`] that do the common case
//! and nothing else. Whenever one cannot, it falls back on [`portable`], which runs the portable instructions that it
//! stands for. So each instruction's full meaning, its errors included, is written once.
//!
//! Rules for code in this module:
//!
//! 1. Outside the handlers, `frame`, `frame_len` and `pc` describe the top frame.
//! 2. The stack moves when it grows. After anything that can call, take the frame from the VM again.
//! 3. Allocating never collects. Collecting happens in [`Vm::collection_point`] and [`Vm::retrying`], and in any call.
//!    By then, all that matters must be on the stack or in another root.
//! 4. An operation that fails for lack of memory changes nothing, so that it can be tried again after a collection.

mod collection;
mod control;
mod error;
mod exec;
mod host;
mod ops;
mod program;

use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub use control::continuation::PromptTag;
pub use control::task::Task;
pub use error::{ErrorKind, Fault, Outcome, ScriptError, TraceFrame};
pub use exec::run::Status;
pub use host::attachment::{Attached, Attachment};
pub use host::native::{Finalizer, Intrinsic, Native, NativeBody, NativeContext, Price, Qualifier, Signature};
pub use host::prototype::Prototype;
pub use host::userdata::{Hook, HostType, Method, Userdata};
pub use ops::offsets::NEAR as NEAR_CHARACTERS;
pub use ops::overloads::{Arity, OverloadSet, is_callable};
pub use ops::reference::Reference;
pub use program::{Function, Global, Library, ModuleNames, Unit};

use crate::heap::{Allocator, AllocatorRef, Backend, Heap, HeapVec, Value};

/// Sizes that the analysis of cost bounds has to allow for.
pub mod footprint {
    pub use super::exec::lower::literal_capacity;

    pub const DELIMITER: usize = size_of::<super::control::delimiters::Delimiter>();

    /// The most that finding characters in a string of `len` bytes allocates.
    pub fn character_index(len: usize) -> usize {
        super::ops::offsets::Offsets::most_bytes_for(len)
    }
}

/// What the VM asks of the layers above it.
#[derive(Clone, Copy)]
pub struct Services {
    pub library: &'static Library,
    /// Tells the host of an error that no `pcall` is waiting for.
    pub report: fn(&mut Vm, &ScriptError),
    /// Gives the value of the native module with this name.
    pub import: fn(&mut Vm, &[u8]) -> Outcome,
}

/// The fields that handlers use come first, where their offsets are short.
#[repr(C)]
pub struct Vm {
    /// Fuel until the next poll; see [`countdown`].
    countdown: i64,
    /// How many more frames may be pushed.
    depth_left: u32,
    /// The slots in use in the top frame. In a native's frame, its arguments.
    frame_len: u32,
    frame: exec::stack::Frame,
    stack: exec::stack::Stack,
    /// Where execution goes on, and the accumulator there, after anything that is not a handler.
    ip: exec::code::Ip,
    accumulator: Value,
    /// The portable instruction that the top frame is at, or [`exec::stack::NOT_STARTED`].
    pc: u32,
    /// The running host function has not yet created a value, so it holds nothing that is not rooted.
    host_is_fresh: bool,
    /// Survives the collection under way. The root stack would not do, as it cannot grow when memory is short.
    kept: Value,
    /// The call during which the host was last refused memory.
    refused_call: Option<host::native::CallId>,
    /// A hook has created a value during this instruction, which makes the instruction's end a collection point.
    hook_created: bool,
    /// The error in flight.
    error: Option<Box<ScriptError>>,
    run: exec::run::Run,
    /// Not from the VM's allocator: C cannot be told that a push was refused, and would go on to use a dead value.
    roots: Vec<Value>,
    delimiters: HeapVec<control::delimiters::Delimiter>,
    pub attachment: Attachment,
    pub heap: Heap,

    result: Value,
    yielded: Value,
    /// Null, or the shapes of a `pcall`'s result without a value and with one.
    success_shapes: [Value; 2],
    suspended: HeapVec<exec::run::Suspension>,
    program: program::ProgramState,
    deadlines: exec::meter::Deadlines,
    preempt: control::preempt::Preempt,
    finalizers: collection::Finalizers,
    offsets: ops::offsets::Offsets,
    host_types: host::userdata::HostTypes,
    /// Empty between uses; it saves an allocation for each short text.
    text_buffer: HeapVec<u8>,
    /// While above zero, nothing is collected.
    collection_holds: u32,
    /// A finalizer or the error callback is running, and may not run code.
    code_forbidden: bool,
    prompt_serial: u64,
    stop: Arc<AtomicBool>,
    services: Services,
    /// Last, as everything above frees into it.
    allocator: OwnedAllocator,
}

/// A box that is only ever used through shared pointers.
struct OwnedAllocator(NonNull<Allocator>);

impl Drop for OwnedAllocator {
    fn drop(&mut self) {
        // SAFETY: it came from a box, and all its users have been dropped.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

impl Vm {
    pub const DEFAULT_CALL_DEPTH: u32 = 250_000;
    pub const MAX_CALL_DEPTH: u32 = 1 << 28;

    /// Takes nothing from the backend until something is stored or run.
    pub fn new(services: Services, backend: Backend, call_depth: u32) -> Box<Self> {
        let allocator = OwnedAllocator(NonNull::from(Box::leak(Box::new(Allocator::new(backend)))));
        // SAFETY: the allocator is the last field to be dropped.
        let memory = unsafe { AllocatorRef::new(allocator.0) };
        memory.add_used(size_of::<Self>());
        let call_depth = call_depth.min(Self::MAX_CALL_DEPTH);
        Box::new(Self {
            countdown: 0,
            depth_left: call_depth,
            frame_len: 0,
            frame: exec::stack::Frame::NONE,
            stack: exec::stack::Stack::new(memory, call_depth),
            ip: exec::code::Ip::NONE,
            accumulator: Value::NULL,
            pc: exec::stack::NOT_STARTED,
            host_is_fresh: false,
            kept: Value::NULL,
            refused_call: None,
            hook_created: false,
            error: None,
            run: exec::run::Run::IDLE,
            roots: Vec::new(),
            delimiters: HeapVec::new(memory),
            attachment: Attachment::new(()),
            heap: Heap::new(memory),
            result: Value::NULL,
            yielded: Value::NULL,
            success_shapes: [Value::NULL; 2],
            suspended: HeapVec::new(memory),
            program: program::ProgramState::new(memory),
            deadlines: exec::meter::Deadlines::new(),
            preempt: control::preempt::Preempt::new(memory),
            finalizers: collection::Finalizers::new(memory),
            offsets: ops::offsets::Offsets::new(memory),
            host_types: host::userdata::HostTypes::new(memory),
            text_buffer: HeapVec::new(memory),
            collection_holds: 0,
            code_forbidden: false,
            prompt_serial: 0,
            stop: Arc::default(),
            services,
            allocator,
        })
    }

    /// Keeps a value alive until it is popped, or the running native returns.
    #[inline]
    pub fn push_root(&mut self, value: Value) -> Outcome<()> {
        self.roots.try_reserve(1).map_err(|_| Fault::OutOfMemory)?;
        self.roots.push(value);
        Ok(())
    }

    /// Does nothing if the running native has nothing of its own to pop.
    #[inline]
    pub fn pop_root(&mut self) {
        if self.roots.len() > self.run.root_floor as usize {
            self.roots.pop();
        }
    }

    /// Runs `work`, which must leave the roots as it finds them, with `values` rooted.
    pub fn rooting<T>(&mut self, values: &[Value], work: impl FnOnce(&mut Self) -> T) -> Outcome<T> {
        let height = self.roots.len();
        self.roots.try_reserve(values.len()).map_err(|_| Fault::OutOfMemory)?;
        self.roots.extend_from_slice(values);
        let result = work(self);
        self.roots.truncate(height);
        Ok(result)
    }

    pub fn peek_root(&self, depth: usize) -> Option<Value> {
        self.roots.iter().rev().nth(depth).copied()
    }
}

impl Drop for Vm {
    fn drop(&mut self) {
        self.finalize_all();
    }
}
