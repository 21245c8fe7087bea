//! Errors

use std::ffi::{c_int, c_void};
use std::rc::Rc;

use super::guard::{Text, Variadic, create, int, jump_to, on_vm, with_vm};
use super::status::ZymStatus;
use crate::engine::{Host, Report, Sink};
use crate::heap::{Str, Value, float_mode};
use crate::vm::Vm;

/// Is told of an error. `status` is `ZYM_STATUS_COMPILE_ERROR` or `ZYM_STATUS_RUNTIME_ERROR`; `file` (or `NULL`) and
/// `line` (or -1) are in the text as it was written; `message` includes the location and the callers. The strings live
/// until it returns. It must not run code.
pub type ZymErrorCallback = Option<
    unsafe extern "C" fn(vm: *mut Vm, status: ZymStatus, file: Text, line: c_int, message: Text, data: *mut c_void),
>;

/// Has every error reported to `callback`, with `data`. With `NULL`, as at first, messages go to `stderr`. An error is
/// reported once, as soon as it is raised, unless a `pcall` is waiting for it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_setErrorCallback(vm: Option<&mut Vm>, callback: ZymErrorCallback, data: *mut c_void) {
    let sink = callback.map_or(Sink::Stderr, |callback| {
        Sink::Callback(Rc::new(move |vm, report: &Report| {
            let (status, ending) =
                if report.before_running { (ZymStatus::CompileError, "\0") } else { (ZymStatus::RuntimeError, "\n\0") };
            let mut message = report.text();
            // A NUL in a script's text would hide the location that follows it.
            message.iter_mut().filter(|byte| **byte == 0).for_each(|byte| *byte = b' ');
            message.extend_from_slice(ending.as_bytes());
            let file = report.file.as_ref().map(|file| format!("{file}\0"));
            let line = report.line.map_or(-1, |line| int(line as usize));
            // SAFETY: both texts end in a NUL and outlive the call, and the host vouches for the callback.
            unsafe {
                let file = file.as_ref().map_or(Text::NULL, |file| Text::new(file.as_ptr().cast()));
                float_mode::as_host(|| callback(vm, status, file, line, Text::new(message.as_ptr().cast()), data));
            }
        }))
    });
    on_vm(vm, |vm| Host::of_mut(vm).sink = sink);
}

/// Raises an error at the calling script line, formatted as by `printf`. It returns: a native fails the script by
/// then returning `ZYM_ERROR`. Outside a run it only reports, with no file and line -1.
#[cfg(not(target_family = "wasm"))]
#[unsafe(naked)]
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_runtimeError(vm: *mut Vm, format: Text, _: Variadic) {
    jump_to!(zym_shim_runtime_error)
}

/// As `zym_runtimeError`, with `length` bytes that are taken as they are. It suits text that comes from a script, and
/// languages that cannot call a variadic function.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_runtimeErrorN(vm: Option<&mut Vm>, message: Text, length: usize) {
    with_vm(vm, (), |vm| {
        // SAFETY: the length is the host's.
        let fault = vm.host_error(unsafe { message.counted(length) }?);
        vm.report(fault);
        Some(())
    });
}

/// As `zym_runtimeError`, for any value: it acts as the script's `error(value)`. It gives `ZYM_ERROR`, for the native to
/// return.
#[unsafe(no_mangle)]
pub extern "C" fn zym_raise(vm: Option<&mut Vm>, value: Value) -> Value {
    on_vm(vm, |vm| {
        let fault = match value.is_valid() {
            true => vm.holding_collection(|vm| vm.raise_value(value)),
            false => vm.error(format_args!("What was raised is not a value")),
        };
        vm.report(fault);
    });
    Value::ERROR
}

/// What `pcall` would give as `error`: the value that `error()` got, else the message. In a native whose call has failed
/// it is that of `zym_pendingError`, and otherwise that of the newest report. Null if there is neither. Creates a value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_errorValue(vm: Option<&mut Vm>) -> Value {
    with_vm(vm, Value::ERROR, |vm| {
        let report = match vm.pending_error() {
            Some(error) => Some(Rc::new(error.into())),
            None => Host::of(vm).reports.last().cloned(),
        };
        Some(match report.as_deref() {
            Some(Report { value: Some(value), .. }) => value.get(),
            Some(report) => create(vm, Value::NULL, |vm| Str::new(&mut vm.heap, &report.message)),
            None => Value::NULL,
        })
    })
}
