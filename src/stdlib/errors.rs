//! Raising errors.

use crate::heap::{Static, Value};
use crate::vm::{Native, Outcome, Vm};

pub static NATIVES: [Static<Native>; 3] = [
    Native::core("error", 1, error).shared(),
    Native::core("assert", 2, assert).shared(),
    Native::core("assert", 1, assert).newer().shared(),
];

fn error(vm: &mut Vm) -> Outcome {
    Err(vm.raise_value(vm.arg(0)))
}

fn assert(vm: &mut Vm) -> Outcome {
    if vm.arg(0).is_truthy() {
        return Ok(Value::NULL);
    }
    raise(vm, vm.arg(1).as_string().map_or(b"Assertion failed", |message| message.bytes()))
}

#[cold]
fn raise(vm: &mut Vm, message: &[u8]) -> Outcome {
    vm.charge_bytes(message.len())?;
    Err(vm.error_bytes(message))
}
