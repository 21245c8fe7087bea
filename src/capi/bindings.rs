//! For bindings to other languages

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ptr;

use super::calls::running;
use super::guard::{on_vm, put, store, with_vm};
use super::status::ZymStatus;
use super::types::ZymType;
use crate::engine::Host;
use crate::heap::Value;
use crate::vm::{Fault, Native, Status, Userdata, Vm};

/// As `zym_setUserData`, for the layer between the host and this API, so that the user data stays the host's. The C++
/// API uses it.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setBindingData(vm: Option<&mut Vm>, data: *mut c_void) {
    on_vm(vm, |vm| Host::of_mut(vm).binding_data = data);
}

/// What `zym_setBindingData` stored; at first `NULL`. A finalizer may call this.
#[unsafe(no_mangle)]
pub extern "C" fn zym_getBindingData(vm: Option<&mut Vm>) -> *mut c_void {
    vm.map_or(ptr::null_mut(), |vm| Host::of(vm).binding_data)
}

/// The bytes of an instance of any host type, and that type, unless `host_type` is `NULL`. `NULL` for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_anyUserdata(value: Value, host_type: Option<&mut MaybeUninit<*const ZymType>>) -> *mut c_void {
    let Some(instance) = value.downcast::<Userdata>() else { return ptr::null_mut() };
    put(host_type, ptr::without_provenance(instance.ty.key));
    instance.bytes().as_ptr()
}

/// Defines a native closure as a global function under its own name, as `zym_defineNative` would. Unlike one that is in
/// a variable, it can have a stated cost. False for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_defineNativeClosure(vm: Option<&mut Vm>, closure: Value) -> bool {
    with_vm(vm, false, |vm| {
        let native = closure.downcast::<Native>().filter(|native| !native.context.is_null())?;
        store(vm, closure, |vm| vm.define_native(native).map(|()| true))
    })
}

/// As `zym_resume`, but to the end, for a host that needs a result. Timeslices are passed over. If a native that a
/// script called yields, or has just yielded, nobody is there to answer: the run fails, and no `pcall` catches that.
/// Runs code.
#[unsafe(no_mangle)]
pub extern "C" fn zym_finish(vm: Option<&mut Vm>) -> ZymStatus {
    running(vm, |vm| {
        let can_resume = vm.suspended_count() > 0 && !vm.is_in_callback();
        if can_resume { vm.finish_unanswered(Status::Yielded) } else { vm.resume(Value::NULL) }
    })
}

/// The guard of an entry point that changes a container, and gives whether it did. Its watcher is told, if it has one.
#[inline(always)]
pub(super) fn changing(vm: Option<&mut Vm>, change: impl FnOnce(&mut Vm) -> Option<bool>) -> bool {
    #[cold]
    fn tell(vm: &mut Vm, has_changed: bool) -> bool {
        let outcome = vm.serving_host(|vm| vm.tell_watchers(if has_changed { Ok(()) } else { Err(Fault::Raised) }));
        outcome.map_err(|fault| has_changed.then(|| vm.report(fault))).is_ok()
    }
    with_vm(vm, false, |vm| {
        let has_changed = change(vm).unwrap_or(false);
        Some(if vm.has_watched_changes() { tell(vm, has_changed) } else { has_changed })
    })
}

/// Has `watcher(container)` called after each change to a list, a map or a table, whether a script or the host made
/// it. So a binding can show a container of its own language as an ordinary one. `watcher` is an instance of a host
/// type with a `call` hook, and lives as long as the container; null ends the watch, and so does freezing.
///
/// The hook may be called when nothing has changed. If it fails, so does the operation that made the change, which is
/// not undone. Nothing is collected while it runs. False if the container is frozen, or either value is of another type.
#[unsafe(no_mangle)]
pub extern "C" fn zym_watch(vm: Option<&mut Vm>, container: Value, watcher: Value) -> bool {
    with_vm(vm, false, |vm| container.is_valid().then(|| store(vm, watcher, |vm| vm.watch(container, watcher)))?)
}
