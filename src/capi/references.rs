//! References

use super::bindings::changing;
use super::guard::{create, with_vm};
use crate::heap::Value;
use crate::vm::{NativeContext, Reference, Vm};

/// The value at the end of a reference of either kind. Any other value comes back unchanged, and so does a reference
/// whose place is gone. A get hook may run; if it raises an error, the result is `ZYM_ERROR`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_deref(vm: Option<&mut Vm>, value: Value) -> Value {
    with_vm(vm, value, |vm| {
        let place = Reference::of(value)?;
        match vm.quietly(|vm| vm.end_of(place))? {
            end @ (Reference::Native(_) | Reference::Member(..)) => {
                Some(vm.peek(end).map_err(|fault| vm.report(fault)).unwrap_or(Value::ERROR))
            }
            end => end.content(),
        }
    })
}

/// Stores in the place that a reference of either kind names. A set hook may run. False if `reference` is not one,
/// its place is gone, or the hook raises an error.
#[unsafe(no_mangle)]
pub extern "C" fn zym_refSet(vm: Option<&mut Vm>, reference: Value, value: Value) -> bool {
    changing(vm, |vm| {
        let place = Reference::of(reference).filter(|_| value.is_valid())?;
        let write = |vm: &mut Vm| vm.store_in_named(place, value);
        let written = match place.content().and_then(Reference::of).unwrap_or(place) {
            Reference::Native(_) | Reference::Member(..) => {
                vm.serving_host(write).map_err(|fault| vm.report(fault)).ok()
            }
            _ => vm.quietly(write),
        };
        written.map(|()| true)
    })
}

/// A reference to the `ZymValue` at `offset` in a context's data, to store in a container or a global. It keeps the
/// context alive. Null if `context` is not one. Creates a value.
///
/// A read gives `get(vm, context, field)`, or the field if `get` is `NULL`. A write calls `set(vm, context, value)`
/// instead of storing; without `set` the VM stores the value and keeps it alive. A hook fails the script by calling
/// `zym_runtimeError`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_createNativeReference(
    vm: Option<&mut Vm>,
    context: Value,
    offset: usize,
    get: Option<unsafe extern "C" fn(vm: *mut Vm, context: Value, field: Value) -> Value>,
    set: Option<unsafe extern "C" fn(vm: *mut Vm, context: Value, value: Value)>,
) -> Value {
    with_vm(vm, Value::NULL, |vm| {
        let owner = context.downcast::<NativeContext>()?;
        // SAFETY: the host vouches for the field and the hooks.
        Some(create(vm, context, |vm| unsafe { vm.new_native_reference(owner, offset, get, set) }))
    })
}
