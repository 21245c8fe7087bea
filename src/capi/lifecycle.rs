//! Virtual machines

use std::sync::atomic::Ordering::Relaxed;

use super::guard::guard;
use crate::engine::{self, Host};
use crate::heap::Backend;
use crate::vm::{OwnedVm, Vm};

/// A VM with the core library, which can reach no file, clock or process. The host frees it with `zym_freeVM`.
/// VMs share nothing. One thread at a time may use a VM, not always the same one.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newVM() -> *mut Vm {
    guard(std::ptr::null_mut(), || Some(engine::new_vm(Backend::SYSTEM, Vm::DEFAULT_CALL_DEPTH).into_raw()))
}

/// Runs the remaining finalizers, newest first, and frees the VM and its values, even if a run is suspended. Free its
/// chunks first, or they leak. It does nothing for `NULL`, or in one of the VM's own natives or callbacks.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_freeVM(vm: *mut Vm) {
    guard((), || {
        // SAFETY: the pointer is null or a live VM.
        unsafe { vm.as_mut() }.filter(|vm| !vm.is_in_callback() && Host::of(vm).callbacks == 0)?.finalize_all();
        // SAFETY: it came from `into_raw`, and nothing of it is on the native stack.
        drop(unsafe { OwnedVm::from_raw(vm) });
        Some(())
    });
}

/// Makes running code fail promptly, with an error that no `pcall` catches. So does every later run, call and resume,
/// until `zym_clearStop`. Any thread or signal handler may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_requestStop(vm: *mut Vm) {
    if !vm.is_null() {
        // SAFETY: the VM is alive.
        unsafe { Vm::stop_flag_of(vm) }.store(true, Relaxed);
    }
}

/// Lets code run again. Any thread or signal handler may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_clearStop(vm: *mut Vm) {
    if !vm.is_null() {
        // SAFETY: the VM is alive.
        unsafe { Vm::stop_flag_of(vm) }.store(false, Relaxed);
    }
}

/// Whether a stop has been requested and not cleared. Any thread or signal handler may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_stopRequested(vm: *const Vm) -> bool {
    // SAFETY: the VM is alive.
    !vm.is_null() && unsafe { Vm::stop_flag_of(vm) }.load(Relaxed)
}
