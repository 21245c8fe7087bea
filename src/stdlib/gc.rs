//! The `GC` module.

use super::arguments::saturate;
use crate::heap::{Static, Value};
use crate::vm::{Native, Outcome, Vm};

const LEAST_THRESHOLD: usize = 1024;
const CYCLE_FUEL: u64 = 1000;
/// A collection is charged by whole steps of surviving bytes, so that the VM's own buffers hardly ever count.
const CHARGED_STEP: usize = 1 << 20;

pub static NATIVES: [Static<Native>; 7] = [
    Native::core("pause", 0, |vm| set_paused(vm, true)).shared(),
    Native::core("resume", 0, |vm| set_paused(vm, false)).shared(),
    Native::core("isPaused", 0, |vm| Ok(vm.heap.is_paused().into())).shared(),
    Native::core("cycle", 0, cycle).runs_code().shared(),
    Native::core("getBytesTracked", 0, |vm| Ok(Value::count(vm.bytes_of_script()))).shared(),
    Native::core("getBytesThreshold", 0, |vm| Ok(Value::number(vm.heap.threshold() as f64))).shared(),
    Native::core("setBytesThreshold", 1, set_threshold).shared(),
];

fn set_paused(vm: &mut Vm, paused: bool) -> Outcome {
    vm.heap.set_paused(paused);
    Ok(Value::NULL)
}

fn cycle(vm: &mut Vm) -> Outcome {
    vm.charge(CYCLE_FUEL)?;
    vm.collect_garbage();
    vm.charge_bytes(vm.bytes_of_script() / CHARGED_STEP * CHARGED_STEP)?;
    Ok(Value::NULL)
}

fn set_threshold(vm: &mut Vm) -> Outcome {
    let bytes = vm.number_arg(0)?;
    if bytes < 0.0 {
        return Err(vm.reject(format_args!("requires a threshold that is not negative")));
    }
    vm.heap.set_threshold(saturate(bytes as i64).max(LEAST_THRESHOLD));
    Ok(Value::NULL)
}
