//! Where compiled code finds the VM's fields. Those of objects are in [`crate::heap::offsets`].

use std::mem::offset_of;

use crate::heap::{self, Gc, Value};
use crate::vm::exec::code::{ReturnSite, Word};
use crate::vm::exec::handlers;
use crate::vm::exec::stack::CallStack;
use crate::vm::{Function, Global, Vm};

const STACK: usize = offset_of!(Vm, stack);
const HEAP: usize = offset_of!(Vm, heap);

/// It is the meter's first field.
pub const COUNTDOWN: usize = offset_of!(Vm, meter);
pub const DEPTH_LEFT: usize = STACK + CallStack::DEPTH_LEFT;
pub const IP: usize = STACK + CallStack::IP;
pub const ACCUMULATOR: usize = STACK + CallStack::ACCUMULATOR;
pub const LIMIT: usize = STACK + CallStack::LIMIT;
pub const FRAME: usize = STACK + CallStack::FRAME;
pub const WINDOW: usize = offset_of!(Vm, tier.window);
pub const PHASE: usize = HEAP + heap::offsets::PHASE;
pub const MEMORY: usize = HEAP + heap::offsets::MEMORY;

/// In a function's object.
pub const MACHINE_ENTRY: usize = Gc::<Function>::CONTENT + offset_of!(Function, machine_entry);
/// From a link to the flags of its [`ReturnSite`].
pub const RETURN_FLAGS: i32 = offset_of!(ReturnSite, flags) as i32 - size_of::<Word>() as i32;
pub const IGNORES_RESULT: u16 = ReturnSite::IGNORES_RESULT;
/// From a global's variable to the byte that says whether it is a constant, and the least such byte.
pub const GLOBAL_KIND: usize = Global::KIND;
pub const LEAST_CONSTANT_KIND: u8 = Global::LEAST_CONSTANT_KIND;

/// The head of the free list for objects of this size, if there is one.
pub fn free_list(bytes: usize) -> Option<usize> {
    Some(HEAP + heap::offsets::free_list(bytes)?)
}

pub fn address_of_variable(global: Gc<Global>) -> usize {
    global.variable.as_ptr().expose_provenance()
}

/// The links of frames that the VM's own frames call.
pub fn link_of_init() -> Value {
    handlers::INIT_RETURNS.ip().to_value()
}

pub fn link_of_initialiser() -> Value {
    handlers::INITIALISER_RETURNS.ip().to_value()
}

pub fn link_of_operator() -> Value {
    handlers::OPERATOR_RETURNS.ip().to_value()
}
