//! Packed values and snapshots

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::ptr;

use super::guard::{Text, malloc_copy, put, with_vm};
use super::handles::ZymHandle;
use super::status::ZymStatus;
use super::types::ZymType;
use crate::engine;
use crate::heap::Value;
use crate::saving::{self, Failure};
use crate::vm::{Fault, Vm};

/// Gives the host the bytes that `write` makes, or else `NULL` and 0.
fn hand_over(
    vm: Option<&mut Vm>,
    out: Option<&mut MaybeUninit<*mut c_char>>,
    size: Option<&mut MaybeUninit<usize>>,
    write: impl FnOnce(&mut Vm) -> Result<Vec<u8>, Failure>,
) -> bool {
    let written = with_vm(vm, None, |vm| {
        engine::begin(vm);
        if out.is_none() || size.is_none() {
            let fault = vm.error(format_args!("The place for the bytes or for their count is NULL"));
            vm.report(fault);
            return None;
        }
        let bytes = write(vm).map_err(|failure| failure.report(vm)).ok()?;
        let block = malloc_copy(&bytes).ok_or_else(|| vm.report(Fault::OutOfMemory)).ok()?;
        Some(Some((block, bytes.len())))
    });
    put(out, written.map_or(ptr::null_mut(), |(block, _)| block));
    put(size, written.map_or(0, |(_, size)| size));
    written.is_some()
}

/// Stores a value and all that it reaches, read through references, in bytes that any VM of any later release can
/// unpack. The host frees `*out` with `free`. What cannot be packed, such as a function, is reported with its path as by
/// `zym_runtimeError`; the result is then false, with `NULL` and 0. It never collects.
#[unsafe(no_mangle)]
pub extern "C" fn zym_pack(
    vm: Option<&mut Vm>,
    value: Value,
    out: Option<&mut MaybeUninit<*mut c_char>>,
    size: Option<&mut MaybeUninit<usize>>,
) -> bool {
    hand_over(vm, out, size, |vm| saving::pack(vm, value))
}

/// A copy of a packed value. Its structs, classes and enums are found by module and name, and their members by name.
/// `ZYM_ERROR`, with a report, if a type or a variant is gone, the copy does not fit the memory limit, or the bytes are
/// cut, damaged or of another kind. Creates a value. Runs code only for the initialisers of fields that are new.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_unpack(vm: Option<&mut Vm>, bytes: Text, size: usize) -> Value {
    with_vm(vm, Value::ERROR, |vm| {
        engine::begin(vm);
        // SAFETY: the size is the host's.
        let bytes = unsafe { bytes.counted(size) }.unwrap_or_default();
        saving::unpack(vm, bytes).map_err(|failure| failure.report(vm)).ok()
    })
}

/// Stores the whole state of the scripts: code, environments, globals, modules, handles, suspended runs, and all that
/// they reach. The VM is unchanged, and nothing is collected. It gives the bytes, and fails, as `zym_pack` does. It
/// also fails in a native or a hook.
#[unsafe(no_mangle)]
pub extern "C" fn zym_snapshot(
    vm: Option<&mut Vm>,
    out: Option<&mut MaybeUninit<*mut c_char>>,
    size: Option<&mut MaybeUninit<usize>>,
) -> bool {
    hand_over(vm, out, size, saving::snapshot)
}

/// Replaces the whole state of the scripts with a snapshot's, or fails with a report and changes nothing. The host must
/// first define the natives, types and closures that the snapshot names. Limits, permissions and callbacks stay. Bytes
/// that are cut, damaged or of another kind give `ZYM_STATUS_COMPILE_ERROR`. It fails in a native or a hook. Creates
/// values.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_restore(vm: Option<&mut Vm>, bytes: Text, size: usize) -> ZymStatus {
    with_vm(vm, ZymStatus::RuntimeError, |vm| {
        engine::begin(vm);
        // SAFETY: the size is the host's.
        let bytes = unsafe { bytes.counted(size) }.unwrap_or_default();
        let Err(failure) = saving::restore(vm, bytes) else { return Some(ZymStatus::Ok) };
        let status =
            if matches!(failure, Failure::Bytes(_)) { ZymStatus::CompileError } else { ZymStatus::RuntimeError };
        failure.report(vm);
        Some(status)
    })
}

/// As `zym_keep`, for a handle that is no part of a snapshot and that `zym_restore` leaves alone. It is for bindings to
/// other languages, whose objects know nothing of a restore.
#[unsafe(no_mangle)]
pub extern "C" fn zym_keepUnsaved(vm: Option<&mut Vm>, value: Value) -> ZymHandle {
    with_vm(vm, 0, |vm| Some(value.is_valid().then(|| engine::keep(vm, value))?.ok()?.0.get()))
}

/// Has a snapshot find the instances of a type that cannot be packed as it finds native closures: by the names that
/// they are given under from now on. That suits objects which the host makes once, such as a window.
#[unsafe(no_mangle)]
pub extern "C" fn zym_findByName(vm: Option<&mut Vm>, ty: *const ZymType) {
    with_vm(vm, (), |vm| vm.host_type(ty.addr()).map(|ty| engine::given::find_by_name(vm, ty.key)));
}
