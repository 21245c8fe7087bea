//! Yielding and tasks

use std::ffi::c_int;

use super::calls::{refuse, running};
use super::guard::{arguments, create, on_vm, store, with_vm};
use super::status::ZymStatus;
use crate::heap::Value;
use crate::vm::{Native, Strand, StrandKind, StrandState, Vm};

/// A native returns this to suspend the script: its run, call or task gives `ZYM_STATUS_YIELD`, with `out` as the
/// yielded value. Under another native, or outside one, it reports an error and gives `ZYM_ERROR`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_yield(vm: Option<&mut Vm>, out: Value) -> Value {
    #[cold]
    #[inline(never)]
    fn report_refusal(vm: &mut Vm) -> Value {
        on_vm(Some(vm), |vm| {
            let fault = vm.yield_with(Value::NULL);
            vm.report(fault);
        });
        Value::ERROR
    }
    let Some(vm) = vm.filter(|_| out.is_plain() || out.is_valid()) else { return Value::ERROR };
    // SAFETY: the bits are those of no object.
    if vm.offer_yield(out) { unsafe { Value::from_bits(Native::YIELDING) } } else { report_refusal(vm) }
}

/// What was passed to `zym_yield`; null after any other yield. It is a root until the next run, call or resume.
#[unsafe(no_mangle)]
pub extern "C" fn zym_yieldedValue(vm: Option<&mut Vm>) -> Value {
    vm.map_or(Value::NULL, |vm| vm.yielded_value())
}

/// As `zym_resume`. If a native yielded, its call returns `value`. Runs code.
#[unsafe(no_mangle)]
pub extern "C" fn zym_resumeWith(vm: Option<&mut Vm>, value: Value) -> ZymStatus {
    super::calls::running_chunk(vm, |vm| vm.resume(value))
}

/// A call of `function` that has not started. It is collected like any value, so keep it while it is suspended.
/// `ZYM_ERROR` if `function` cannot be called or an argument is not a value. Creates a value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_newTask(vm: Option<&mut Vm>, function: Value, argc: c_int, argv: *mut Value) -> Value {
    with_vm(vm, Value::ERROR, |vm| {
        // SAFETY: the host vouches for the array.
        let values = unsafe { arguments(argv, argc) }.filter(|values| values.iter().all(|value| value.is_valid()))?;
        if !function.is_valid() || !vm.is_callable(function) {
            return None;
        }
        // The task is made before the collector may work, as nothing else may hold what it is made of.
        Some(match store(vm, function, |vm| vm.new_task(function, values)) {
            Some(task) => create(vm, task.into(), |_| Ok(task)),
            None => vm.rooting(values, |vm| create(vm, function, |vm| vm.new_task(function, values))).ok()?,
        })
    })
}

/// Runs a task until it yields, returns or fails; a native may do so too. If a native had yielded, its call returns
/// `value`. After `ZYM_STATUS_OK`, `zym_getCallResult` has the result. A task that has finished or is running gives
/// `ZYM_STATUS_RUNTIME_ERROR`. Runs code.
#[unsafe(no_mangle)]
pub extern "C" fn zym_resumeTask(vm: Option<&mut Vm>, task: Value, value: Value) -> ZymStatus {
    running(vm, |vm| match Strand::of(task, StrandKind::Task) {
        Some(task) => vm.resume_task(task, value),
        None => refuse(vm, "Cannot resume a value that is not a task"),
    })
}

/// Resumes a task by raising `error`, as `error()` would, where it waits. The task may catch that, and then yield or
/// return; one that has not started just fails. Otherwise as `zym_resumeTask`. Runs code.
#[unsafe(no_mangle)]
pub extern "C" fn zym_failTask(vm: Option<&mut Vm>, task: Value, error: Value) -> ZymStatus {
    running(vm, |vm| match Strand::of(task, StrandKind::Task) {
        Some(task) if error.is_valid() => vm.fail_task(task, error, |vm| vm.raise_value(error)),
        Some(_) => refuse(vm, "The error to fail a task with is not a value"),
        None => refuse(vm, "Cannot fail a value that is not a task"),
    })
}

/// How far a task or a fiber has got.
/// cbindgen:rename-all=None
#[derive(Clone, Copy)]
#[repr(C)]
#[allow(non_camel_case_types)]
pub enum ZymTaskStatus {
    /// The value is not one.
    ZYM_TASK_NONE,
    ZYM_TASK_NEW,
    /// Also while it waits for another that it has called.
    ZYM_TASK_RUNNING,
    ZYM_TASK_SUSPENDED,
    /// It has returned or failed.
    ZYM_TASK_DONE,
}

impl ZymTaskStatus {
    pub(super) fn of(value: Value, kind: StrandKind) -> Self {
        Strand::of(value, kind).map_or(Self::ZYM_TASK_NONE, |strand| match strand.state() {
            StrandState::New => Self::ZYM_TASK_NEW,
            StrandState::Running | StrandState::Parked => Self::ZYM_TASK_RUNNING,
            StrandState::Suspended => Self::ZYM_TASK_SUSPENDED,
            StrandState::Dead => Self::ZYM_TASK_DONE,
        })
    }
}

/// How far a task has got; `ZYM_TASK_NONE` for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_taskStatus(_vm: Option<&mut Vm>, task: Value) -> ZymTaskStatus {
    ZymTaskStatus::of(task, StrandKind::Task)
}
