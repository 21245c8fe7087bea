//! Running code: execution code and its handlers, the slow path, the call stack, calls and fuel.

mod argument_reads;
pub(super) mod call;
pub(super) mod code;
mod construction;
pub(super) mod exit;
mod fuel;
pub(super) mod global_uses;
pub(super) mod handlers;
#[cfg(feature = "debugger")]
pub(super) mod inspection;
#[cfg_attr(not(feature = "debugger"), allow(dead_code))]
pub(super) mod instruments;
mod iteration;
pub(super) mod lower;
pub(super) mod meter;
mod native_call;
#[cfg(guarded)]
pub mod native_stack;
#[cfg_attr(not(feature = "debugger"), allow(dead_code))]
pub(super) mod observation;
pub(super) mod run;
#[cfg_attr(not(feature = "debugger"), allow(dead_code))]
pub(super) mod sampling;
pub(super) mod slow_path;
pub(super) mod stack;
#[cfg(jit)]
pub mod tier;
mod unanswered;
