//! C functions that scripts call through libffi.

use std::cell::UnsafeCell;
use std::ffi::c_void;

use libffi::low::{self, CodePtr, ffi_cif, ffi_type, types};

use super::convert::{Word, from_c, to_c};
use super::prototype::{MAX_PARAMETERS, Prototype, Type};
use crate::heap::{Managed, Marker, Value, float_mode};
use crate::vm::{Outcome, Vm};

struct Foreign {
    code: CodePtr,
    result: Type,
    parameters: [Type; MAX_PARAMETERS],
    /// It points into `described`, which is sound as objects never move.
    interface: UnsafeCell<ffi_cif>,
    described: UnsafeCell<[*mut ffi_type; MAX_PARAMETERS]>,
}

impl Managed for Foreign {
    fn trace(&self, _: &mut Marker) {}
}

fn describe(ty: Type) -> *mut ffi_type {
    match ty {
        Type::Void => &raw mut types::void,
        Type::Bool | Type::Integer { bytes: 1, signed: false } => &raw mut types::uint8,
        Type::Integer { bytes: 1, .. } => &raw mut types::sint8,
        Type::Integer { bytes: 2, signed: false } => &raw mut types::uint16,
        Type::Integer { bytes: 2, .. } => &raw mut types::sint16,
        Type::Integer { bytes: 4, signed: false } => &raw mut types::uint32,
        Type::Integer { bytes: 4, .. } => &raw mut types::sint32,
        Type::Integer { signed: false, .. } => &raw mut types::uint64,
        Type::Integer { .. } => &raw mut types::sint64,
        Type::Float => &raw mut types::float,
        Type::Double => &raw mut types::double,
        Type::Text | Type::Pointer { .. } => &raw mut types::pointer,
    }
}

/// A native that calls `code`.
///
/// # Safety
/// `code` must be a function of this prototype, and stay mapped for as long as the VM.
pub unsafe fn bind(vm: &mut Vm, prototype: &Prototype, code: *mut c_void) -> Outcome {
    let (count, mut parameters) = (prototype.parameters.len(), [Type::Void; MAX_PARAMETERS]);
    parameters[..count].copy_from_slice(&prototype.parameters);
    let (interface, described) = (UnsafeCell::default(), parameters.map(describe).into());
    let foreign =
        vm.heap.boxed(Foreign { code: CodePtr(code), result: prototype.result, parameters, interface, described })?;
    let (interface, described) = (foreign.interface.get(), foreign.described.get().cast());
    let (abi, result) = (low::ffi_abi_FFI_DEFAULT_ABI, describe(foreign.result));
    // SAFETY: the descriptions are static, and their array lives as long as the interface.
    let prepared = unsafe {
        match prototype.fixed {
            Some(fixed) => low::prep_cif_var(interface, abi, fixed, count, result, described),
            None => low::prep_cif(interface, abi, count, result, described),
        }
    };
    prepared.map_err(|_| vm.error(format_args!("{}() cannot be called on this platform", prototype.name)))?;
    Ok(crate::native::rust_native(vm, prototype.name, count, call, foreign.into())?.into())
}

fn call(vm: &mut Vm) -> Outcome {
    let context = vm.callee().map_or(Value::NULL, |native| native.context);
    let foreign = context.downcast::<Foreign>().expect("`bind` made this native");
    let (mut words, mut addresses) = ([Word::default(); MAX_PARAMETERS], [std::ptr::null_mut(); MAX_PARAMETERS]);
    for (index, word) in words.iter_mut().enumerate().take(vm.arg_count()) {
        *word = to_c(vm, index, foreign.parameters[index])?;
        addresses[index] = (&raw mut *word).cast::<c_void>();
    }
    let mut result = Word::default();
    // SAFETY: the arguments have the prepared types, and the script vouched for the prototype.
    unsafe {
        float_mode::as_host_watching(|| {
            low::call_return_into(
                foreign.interface.get(),
                foreign.code,
                addresses.as_mut_ptr(),
                (&raw mut result).cast(),
            )
        });
        from_c(vm, result, foreign.result)
    }
}
