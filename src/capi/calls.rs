//! Calling

use std::ffi::c_int;

use super::guard::{Text, Variadic, arguments, jump_to, on_vm, with_vm};
use super::status::ZymStatus;
use crate::engine::begin;
use crate::heap::Value;
use crate::vm::{Status, Vm};

/// The guard of an entry point that runs code.
#[inline(always)]
pub(super) fn running(vm: Option<&mut Vm>, run: impl FnOnce(&mut Vm) -> Status) -> ZymStatus {
    with_vm(vm, ZymStatus::RuntimeError, |vm| {
        begin(vm);
        Some(run(vm).into())
    })
}

/// As [`running`], for an entry point in which a chunk's top level may end.
pub(super) fn running_chunk(vm: Option<&mut Vm>, run: impl FnOnce(&mut Vm) -> Status) -> ZymStatus {
    running(vm, |vm| {
        let status = run(vm);
        vm.weaken_last_expression();
        status
    })
}

/// Fails a run for a fault in the host's own arguments.
#[cold]
pub(super) fn refuse(vm: &mut Vm, why: &str) -> Status {
    let fault = vm.error(format_args!("{why}"));
    vm.refuse(fault)
}

pub(super) const BAD_ARGUMENTS: &str = "Cannot call: argc is negative, or argv is NULL";

/// Calls the global `name` as a script would, with `argc` arguments that are each a `ZymValue`. They need not be
/// rooted. `zym_getCallResult` has the result. If no such function takes that many, the error is reported and the
/// status is `ZYM_STATUS_RUNTIME_ERROR`. Runs code.
///
/// `zym_call(vm, function, argv, argc)`, with a function value, resumes until the call has ended, and returns its
/// result or `ZYM_ERROR`.
#[cfg(not(target_family = "wasm"))]
#[unsafe(naked)]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_call(vm: *mut Vm, name: Text, argc: c_int, _: Variadic) -> ZymStatus {
    jump_to!(zym_shim_call)
}

/// As `zym_call`, with the arguments in an array, which may be `NULL` if there are none. Runs code.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_callv(vm: Option<&mut Vm>, name: Text, argc: c_int, argv: *mut Value) -> ZymStatus {
    running(vm, |vm| {
        let Some(name) = name.non_null() else { return refuse(vm, "Cannot call: the name is NULL") };
        // SAFETY: the count is the host's.
        let Some(arguments) = (unsafe { arguments(argv, argc) }) else { return refuse(vm, BAD_ARGUMENTS) };
        // SAFETY: the header asks for a NUL.
        unsafe { vm.call_c_name(name.pointer().cast(), arguments) }
    })
}

/// As `zym_callv`, for any callable value. This is the quickest way to call. Runs code.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_callClosurev(
    vm: Option<&mut Vm>,
    function: Value,
    argc: c_int,
    argv: *mut Value,
) -> ZymStatus {
    // SAFETY: the count is the host's.
    running(vm, |vm| match unsafe { arguments(argv, argc) } {
        Some(arguments) => vm.call(function, arguments),
        None => refuse(vm, BAD_ARGUMENTS),
    })
}

/// The result of the run or call that ended last; null after an error or a yield. It is a root until the next starts.
#[unsafe(no_mangle)]
pub extern "C" fn zym_getCallResult(vm: Option<&mut Vm>) -> Value {
    let Some(vm) = vm else {
        std::hint::cold_path();
        return Value::NULL;
    };
    vm.hold_result()
}

/// Continues the newest suspended run or call. If there is none, or in a native, the status is
/// `ZYM_STATUS_RUNTIME_ERROR`. Runs code.
#[unsafe(no_mangle)]
pub extern "C" fn zym_resume(vm: Option<&mut Vm>) -> ZymStatus {
    running_chunk(vm, |vm| vm.resume(Value::NULL))
}

/// Sets and roots the function that preemption calls, as `Preempt.setCallback` does. What is not callable removes it;
/// preemption then yields to the host.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setPreemptCallback(vm: Option<&mut Vm>, function: Value) {
    on_vm(vm, |vm| vm.set_preempt_callback(function));
}
