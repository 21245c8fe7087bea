//! Values the host keeps

use std::num::NonZeroU64;

use super::guard::Text;
use super::guard::light::{on_vm, with_vm};
use crate::engine::{self, Handle};
use crate::heap::Value;
use crate::vm::{Status, Vm};

/// A root from `zym_keep`. It is never 0, and no number is given out twice by one VM.
pub type ZymHandle = u64;

/// Keeps a value alive until `zym_release`. It never collects. 0 for `ZYM_ERROR`, or if there is no memory.
/// The handle is part of a snapshot, and `zym_restore` releases it unless the snapshot has it.
#[unsafe(no_mangle)]
pub extern "C" fn zym_keep(vm: Option<&mut Vm>, value: Value) -> ZymHandle {
    with_vm(vm, 0, |vm| Some(value.is_valid().then(|| engine::keep_saved(vm, value))?.ok()?.0.get()))
}

/// The value that a handle keeps; `ZYM_ERROR` if it has been released, or is not one.
#[unsafe(no_mangle)]
pub extern "C" fn zym_handleValue(vm: Option<&mut Vm>, handle: ZymHandle) -> Value {
    with_vm(vm, Value::ERROR, |vm| engine::kept(vm, Handle(NonZeroU64::new(handle)?)))
}

/// Ends a handle, in any order and in constant time. Doing so again does nothing. A finalizer may call this.
#[unsafe(no_mangle)]
pub extern "C" fn zym_release(vm: Option<&mut Vm>, handle: ZymHandle) {
    if let Some(handle) = NonZeroU64::new(handle) {
        on_vm(vm, |vm| engine::release(vm, Handle(handle)));
    }
}

/// As `zym_interpret`, but gives the value of a last expression statement or a top-level `return`, or else null. It
/// is also the call result, and so a root until the next run or call. `ZYM_ERROR` if compiling or running fails.
/// Runs code.
#[unsafe(no_mangle)]
pub extern "C" fn zym_eval(vm: Option<&mut Vm>, source: Text) -> Value {
    super::guard::with_vm(vm, Value::ERROR, |vm| {
        (engine::eval(vm, source.bytes()?)? == Status::Returned).then(|| vm.result())
    })
}
