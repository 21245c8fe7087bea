//! What stands for the folder in a build without the feature `snapshots`, which still has every function of the APIs.

#[allow(dead_code, reason = "every failure here is of one kind")]
mod failure;

pub use failure::{Attempt, Failure};

use crate::heap::Value;
use crate::vm::Vm;

fn refuse<T>(vm: &mut Vm) -> Attempt<T> {
    Err(vm.error(format_args!("This build of Zym leaves out packed values and snapshots")).into())
}

pub fn pack(vm: &mut Vm, _: Value) -> Attempt<Vec<u8>> {
    refuse(vm)
}

pub fn unpack(vm: &mut Vm, _: &[u8]) -> Attempt<Value> {
    refuse(vm)
}

pub fn snapshot(vm: &mut Vm) -> Attempt<Vec<u8>> {
    refuse(vm)
}

pub fn restore(vm: &mut Vm, _: &[u8]) -> Attempt<()> {
    refuse(vm)
}
