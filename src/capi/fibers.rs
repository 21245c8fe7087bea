//! Fibers

use super::calls::running;
use super::guard::{create, with_vm};
use super::status::ZymStatus;
use super::tasks::ZymTaskStatus;
use crate::heap::Value;
use crate::vm::{Strand, StrandKind, Vm};

/// As `Fiber.new(function)`. `ZYM_ERROR` unless the function takes no arguments or one. Creates a value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newFiber(vm: Option<&mut Vm>, function: Value) -> Value {
    with_vm(vm, Value::ERROR, |vm| {
        (function.is_valid() && vm.can_start_fiber(function)).then_some(())?;
        Some(create(vm, function, |vm| Strand::new(&mut vm.heap, StrandKind::Fiber, function)))
    })
}

/// As `Fiber.call(fiber, value)`. After `ZYM_STATUS_OK`, `zym_getCallResult` has what the fiber yielded or returned,
/// and `zym_fiberStatus` says which. `ZYM_STATUS_YIELD` means a native's yield or a timeslice, as for any call.
/// Runs code.
#[unsafe(no_mangle)]
pub extern "C" fn zym_callFiber(vm: Option<&mut Vm>, fiber: Value, value: Value) -> ZymStatus {
    running(vm, |vm| vm.call_fiber(fiber, value))
}

/// How far a fiber has got; `ZYM_TASK_NONE` for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_fiberStatus(_vm: Option<&mut Vm>, fiber: Value) -> ZymTaskStatus {
    ZymTaskStatus::of(fiber, StrandKind::Fiber)
}

/// As `Fiber.error(fiber)`: the value of the error that ended it, else null. `ZYM_ERROR` if it is no fiber.
#[unsafe(no_mangle)]
pub extern "C" fn zym_fiberError(_vm: Option<&mut Vm>, fiber: Value) -> Value {
    Strand::of(fiber, StrandKind::Fiber).map_or(Value::ERROR, |fiber| fiber.error())
}
