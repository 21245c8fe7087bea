//! Roots and memory

use std::ffi::c_int;

use super::guard::light::{guard, on_vm, with_vm};
use crate::heap::Value;
use crate::vm::Vm;

/// Keeps a value of any type alive until it is popped. What a native leaves pushed is dropped when it returns.
#[unsafe(no_mangle)]
pub extern "C" fn zym_pushRoot(vm: Option<&mut Vm>, value: Value) {
    on_vm(vm, |vm| vm.push_host_root(value));
}

/// Undoes the last `zym_pushRoot`. It does nothing if there is none, or in a native that has pushed none.
#[unsafe(no_mangle)]
pub extern "C" fn zym_popRoot(vm: Option<&mut Vm>) {
    on_vm(vm, Vm::pop_root);
}

/// Another name for `zym_pushRoot`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_pushTempRoot(vm: Option<&mut Vm>, value: Value) {
    zym_pushRoot(vm, value);
}

/// Another name for `zym_popRoot`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_popTempRoot(vm: Option<&mut Vm>) {
    zym_popRoot(vm);
}

/// The root `depth` below the top, which is 0. Null if there is none.
#[unsafe(no_mangle)]
pub extern "C" fn zym_peekRoot(vm: Option<&mut Vm>, depth: c_int) -> Value {
    with_vm(vm, Value::NULL, |vm| vm.peek_root(depth.try_into().ok()?))
}

/// Stops automatic collection, as `GC.pause` does. It sets a flag, and does not count.
#[unsafe(no_mangle)]
pub extern "C" fn zym_gcPause(vm: Option<&mut Vm>) {
    on_vm(vm, |vm| vm.heap.set_paused(true));
}

/// Undoes any number of `zym_gcPause` calls.
#[unsafe(no_mangle)]
pub extern "C" fn zym_gcResume(vm: Option<&mut Vm>) {
    on_vm(vm, |vm| vm.heap.set_paused(false));
}

/// Collects all that is unreachable and runs its finalizers, even if collection is paused. It does nothing in a hook,
/// a finalizer or the error callback.
#[unsafe(no_mangle)]
pub extern "C" fn zym_gcCycle(vm: Option<&mut Vm>) {
    on_vm(vm, Vm::collect_garbage);
}

/// Another name for `zym_memoryUsed`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_gcBytesTracked(vm: Option<&mut Vm>) -> usize {
    zym_memoryUsed(vm.as_deref())
}

/// The bytes in use, counting garbage that has not been collected.
#[unsafe(no_mangle)]
pub extern "C" fn zym_memoryUsed(vm: Option<&Vm>) -> usize {
    guard(0, || Some(vm?.heap.bytes_in_use()))
}

/// Limits the bytes in use; 0, the default, is no limit. A script that needs more, even after a full collection,
/// fails with an error that no `pcall` catches. Creating and storing values from C never fails for the limit.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setMemoryLimit(vm: Option<&mut Vm>, bytes: usize) {
    on_vm(vm, |vm| vm.heap.set_limit(if bytes == 0 { usize::MAX } else { bytes }));
}

/// The memory limit; 0 if there is none.
#[unsafe(no_mangle)]
pub extern "C" fn zym_getMemoryLimit(vm: Option<&Vm>) -> usize {
    guard(0, || Some(vm?.heap.memory().stated_limit()).filter(|&limit| limit != usize::MAX))
}
