//! Buffers, random numbers and exit codes

use std::ffi::c_int;
use std::mem::MaybeUninit;

use super::guard::{create, guard, on_vm, put, with_vm};
use crate::engine::{Host, ReportKind};
use crate::heap::Value;
use crate::stdlib;
use crate::vm::{Buffer, Vm, exit_code};

/// A buffer of `size` zeros, as `Buffer.new` gives. Creates a value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newBuffer(vm: Option<&mut Vm>, size: usize) -> Value {
    with_vm(vm, Value::ERROR, |vm| Some(create(vm, Value::NULL, |vm| stdlib::host_buffer(vm, size))))
}

/// A buffer's own bytes, to read or write, and their count in `*size` unless that is `NULL`. They are aligned to 8, and
/// stay where they are until the buffer is freed or changes its size. `NULL` and 0 only for a value that is no buffer.
#[unsafe(no_mangle)]
pub extern "C" fn zym_bufferData(buffer: Value, size: Option<&mut MaybeUninit<usize>>) -> *mut u8 {
    let bytes = guard(None, || Some(Buffer::of(buffer).map(|buffer| buffer.raw())));
    put(size, bytes.map_or(0, |bytes| bytes.len()));
    bytes.map_or(std::ptr::null_mut(), |bytes| bytes.cast())
}

/// Has `random()` and the rest of the default generator start again from `seed`. Without this call the seed is 0, or
/// comes from the system if the VM has `ZYM_ALLOW_SYSTEM`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setRandomSeed(vm: Option<&mut Vm>, seed: u64) {
    on_vm(vm, |vm| stdlib::set_random_seed(vm, seed));
}

/// Whether the latest run or call ended by `Process.exit`. If so, `*code` is set, unless that is `NULL`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_exitCode(vm: Option<&mut Vm>, code: Option<&mut MaybeUninit<c_int>>) -> bool {
    with_vm(vm, false, |vm| {
        let last = Host::of(vm).reports.last().filter(|report| report.kind == ReportKind::Stopped)?;
        put(code, exit_code(&last.message)?.into());
        Some(true)
    })
}
