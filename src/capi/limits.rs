//! Limits

use std::time::Duration;

use super::guard::{on_vm, with_vm};
use crate::vm::Vm;

/// Sets the fuel that is left for all runs, calls and tasks together; `ZYM_UNLIMITED` is the default. When it is
/// used up, running code fails with an error that no `pcall` catches. A script always uses the same amount.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setFuel(vm: Option<&mut Vm>, fuel: u64) {
    on_vm(vm, |vm| vm.set_fuel(fuel));
}

/// The fuel that is left.
#[unsafe(no_mangle)]
pub extern "C" fn zym_getFuel(vm: Option<&mut Vm>) -> u64 {
    with_vm(vm, 0, |vm| Some(vm.fuel()))
}

/// Charges for a native's own work. False if there is not that much fuel or a stop was requested: the error has been
/// reported, and the native should return `ZYM_ERROR` now.
#[unsafe(no_mangle)]
pub extern "C" fn zym_useFuel(vm: Option<&mut Vm>, fuel: u64) -> bool {
    with_vm(vm, false, |vm| {
        // One charge is capped, and outside a run none fails.
        let enough = fuel <= vm.fuel();
        if !enough {
            vm.set_fuel(0);
        }
        vm.charge(fuel).map_err(|fault| vm.report(fault)).ok().map(|()| enough)
    })
}

/// Has a run, call or task return `ZYM_STATUS_YIELD` each time it has used this much fuel; under a native, as soon
/// as that native has returned. 0, the default, is off.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setTimeslice(vm: Option<&mut Vm>, fuel: u64) {
    on_vm(vm, |vm| vm.set_timeslice(fuel));
}

/// Discards the newest suspended run or call; none of its code runs. It does nothing if there is none, or in a native.
#[unsafe(no_mangle)]
pub extern "C" fn zym_abandon(vm: Option<&mut Vm>) {
    on_vm(vm, |vm| _ = vm.abandon());
}

/// Lets the collector work for about this long, even if it is paused. True if a cycle ended. It does nothing in a
/// hook, a finalizer or the error callback.
#[unsafe(no_mangle)]
pub extern "C" fn zym_gcStep(vm: Option<&mut Vm>, microseconds: u32) -> bool {
    with_vm(vm, false, |vm| Some(vm.collect_for(Duration::from_micros(microseconds.into()))))
}

/// Turns on or off the compiling of hot code to machine code, which is off in a new VM. Gives whether it is now on: it
/// is not on other processors than x86-64 and aarch64, or where the system refuses executable memory. Results, errors
/// and fuel are the same either way.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setJit(vm: Option<&mut Vm>, on: bool) -> bool {
    with_vm(vm, false, |vm| Some(crate::engine::set_jit(vm, on)))
}
