//! The virtual machine.
//!
//! A function's portable code is lowered, on its first call, to execution code: handlers that do the common case and
//! nothing else. Whenever one cannot, it falls back on the slow path, which runs the portable instructions that it
//! stands for. So each instruction's full meaning, its errors included, is written once.
//!
//! | Room | Job | May touch |
//! |---|---|---|
//! | [`exec`] | Execution code, the call stack, calls, runs and fuel | everything |
//! | [`control`] | Continuations, fibers, tasks, preemption and catching | frames, but not the words of code |
//! | [`ops`] | What operations do to values | values, fuel and errors |
//! | [`program`] | Units, globals and reload | its own state, and where code starts |
//! | [`host`] | Natives, host types and finalizers | the host call in progress |
//!
//! `tests/layers.rs` holds the rooms to that. Three rules apply in all of them:
//!
//! 1. The stack moves when it grows. After anything that can call, take the frame from the stack again.
//! 2. Allocating never collects. Collecting happens in [`Vm::collection_point`] and [`Vm::retrying`], and in any call.
//!    By then, all that matters must be on the stack or in another root.
//! 3. An operation that fails for lack of memory changes nothing, so that it can be tried again after a collection.

mod collection;
mod control;
mod error;
mod exec;
mod host;
mod housing;
mod notes;
mod ops;
mod program;
#[cfg(feature = "snapshots")]
pub mod stored;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

pub use control::continuation::PromptTag;
pub use control::preempt::{Interruption, MAX_TIMERS};
pub use error::{ErrorKind, ErrorValue, Fault, Outcome, ScriptError, TraceFrame};
pub use exec::exit::exit_code;
pub use exec::run::Status;
pub use exec::stack::{Strand, StrandKind, StrandState};
#[cfg(jit)]
pub use exec::tier;
#[cfg(feature = "debugger")]
pub use exec::{
    inspection::{Call, ScriptCall},
    observation::{Arrival, Observer, Traps},
    sampling::Recorder,
};
pub use host::attachment::{Attached, Attachment};
pub use host::library::{Buffer, Constant, ObjectType, content_of};
pub use host::native::{Finalizer, Intrinsic, Native, NativeBody, NativeContext, Price, Qualifier, Signature};
pub use host::prototype::Prototype;
pub use host::userdata::{Hook, HostType, Method, Userdata};
pub use housing::OwnedVm;
pub use ops::access::COSTLY_NAME;
pub use ops::class::{Class, ClassVersion, takes_this};
pub use ops::format::Digits;
pub use ops::operators::int32;
pub use ops::overloads::{Arity, OverloadSet, is_callable};
pub use ops::reference::Reference;
pub use program::{Environment, Function, Global, Library, Origin, Purpose, Unit};
#[cfg(feature = "snapshots")]
pub use program::{Home, Module, ModulePlace};

use crate::heap::{AllocatorRef, Heap, HeapVec};

/// Sizes that the analysis of cost bounds has to allow for.
pub mod footprint {
    pub use super::exec::lower::literal_capacity;

    pub const DELIMITER: usize = size_of::<super::exec::stack::Delimiter>();

    /// The buffer for short texts is kept, and may have doubled to hold the longest of them.
    pub const TEXT_BUFFER: usize = 2 * super::ops::display::KEPT_BUFFER;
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

/// Each part of the state has one owner, whose fields are private. Those that handlers use come first, where their
/// offsets are short.
#[repr(C)]
pub struct Vm {
    meter: exec::meter::Meter,
    stack: exec::stack::CallStack,
    #[cfg(guarded)]
    native_floor: exec::native_stack::Floor,
    host_call: host::call::HostCall,
    #[cfg(jit)]
    tier: tier::TierState,
    /// The error in flight.
    error: Option<Box<ScriptError>>,
    runs: exec::run::Runs,
    pub attachment: Attachment,
    pub library: host::library::LibraryUse,
    pub heap: Heap,
    program: program::ProgramState,
    preempt: control::preempt::Preempt,
    finalizers: host::finalizers::Finalizers,
    host_types: host::userdata::HostTypes,
    error_values: error::ErrorValues,
    result_shapes: control::error_maps::ResultShapes,
    classes: ops::class::Classes,
    offsets: ops::offsets::Offsets,
    core_functions: ops::core_functions::CoreFunctions,
    /// Empty between uses; it saves an allocation for each short text.
    text_buffer: HeapVec<u8>,
    /// The most items that a loop may go over, if the host has stated that.
    longest_container: Option<usize>,
    prompt_serial: u64,
    /// How many collections in a row have left next to nothing free under the limit.
    vain_collections: u32,
    services: Services,
    instruments: exec::instruments::Instruments,
}

impl Vm {
    pub const DEFAULT_CALL_DEPTH: u32 = 250_000;
    pub const MAX_CALL_DEPTH: u32 = 1 << 28;

    fn new(services: Services, memory: AllocatorRef, stop: Arc<AtomicBool>, call_depth: u32) -> Self {
        Self {
            meter: exec::meter::Meter::new(stop),
            stack: exec::stack::CallStack::new(memory, call_depth.min(Self::MAX_CALL_DEPTH)),
            host_call: host::call::HostCall::new(),
            #[cfg(jit)]
            tier: Default::default(),
            error: None,
            runs: exec::run::Runs::new(memory),
            attachment: Attachment::new(()),
            heap: Heap::new(memory),
            program: program::ProgramState::new(memory),
            preempt: control::preempt::Preempt::new(memory),
            finalizers: host::finalizers::Finalizers::new(memory),
            #[cfg(guarded)]
            native_floor: Default::default(),
            library: host::library::LibraryUse::new(),
            host_types: host::userdata::HostTypes::new(memory),
            error_values: Default::default(),
            result_shapes: control::error_maps::ResultShapes::UNKNOWN,
            classes: ops::class::Classes::new(memory),
            offsets: ops::offsets::Offsets::new(memory),
            core_functions: Default::default(),
            text_buffer: HeapVec::new(memory),
            longest_container: None,
            prompt_serial: 0,
            vain_collections: 0,
            services,
            instruments: exec::instruments::Instruments::new(),
        }
    }
}

impl Drop for Vm {
    fn drop(&mut self) {
        self.finalize_all();
    }
}
