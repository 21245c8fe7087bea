//! The host's entries in the table of timers.

use std::ffi::c_int;

use crate::capi::guard::{int, with_vm};
use crate::heap::Value;
use crate::vm::{MAX_TIMERS, Vm};

const MASKABLE: u32 = 1;
const ONESHOT: u32 = 2;

fn period(slice: c_int) -> u64 {
    slice.max(1) as u64
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_preemptRegister(vm: Option<&mut Vm>, slice: c_int, callback: Value, flags: u32) -> u32 {
    with_vm(vm, 0, |vm| {
        let callback = if callback.as_closure().is_some() { callback } else { Value::NULL };
        (callback.is_null() || vm.accepts(callback, 0)).then_some(())?;
        vm.add_host_timer(period(slice), callback, flags & MASKABLE != 0, flags & ONESHOT == 0)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_preemptUnregister(vm: Option<&mut Vm>, id: u32) -> bool {
    with_vm(vm, false, |vm| Some(vm.remove_timer(id)))
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_preemptSetSlice(vm: Option<&mut Vm>, id: u32, slice: c_int) -> bool {
    with_vm(vm, false, |vm| {
        vm.with_timer(id, |own, left| (*own, *left) = (period(slice), period(slice))).map(|()| true)
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_preemptTrigger(vm: Option<&mut Vm>, id: u32) -> bool {
    with_vm(vm, false, |vm| vm.with_timer(id, |_, left| *left = 0).map(|()| true))
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_preemptRemaining(vm: Option<&mut Vm>, id: u32) -> c_int {
    with_vm(vm, -1, |vm| vm.with_timer(id, |_, left| int(*left as usize)))
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_preemptCapacity() -> c_int {
    int(MAX_TIMERS)
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_preemptCount(vm: Option<&Vm>, script_owned_only: bool) -> c_int {
    vm.map_or(0, |vm| int(vm.timer_ids(!script_owned_only).len()))
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_preemptIds(vm: Option<&Vm>, out: *mut u32, max: c_int) -> c_int {
    let ids = vm.map(|vm| vm.timer_ids(true)).unwrap_or_default();
    if !out.is_null() {
        // SAFETY: the host's array has room for `max`.
        unsafe { out.copy_from(ids.as_ptr(), ids.len().min(max.max(0) as usize)) };
    }
    int(ids.len())
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_setHostPreemptReserve(vm: Option<&mut Vm>, slots: c_int) -> bool {
    with_vm(vm, false, |vm| Some(vm.reserve_timers(slots.try_into().ok()?)))
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_getHostPreemptReserve(vm: Option<&Vm>) -> c_int {
    vm.map_or(0, |vm| int(MAX_TIMERS - vm.script_timer_capacity()))
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_preemptScriptCapacity(vm: Option<&Vm>) -> c_int {
    vm.map_or(0, |vm| int(vm.script_timer_capacity()))
}

#[unsafe(no_mangle)]
pub extern "C" fn zym_preemptScriptAvailable(vm: Option<&Vm>) -> c_int {
    vm.map_or(0, |vm| int(vm.script_timers_available()))
}
