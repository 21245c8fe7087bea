//! Native modules and permissions

use std::ffi::c_uint;

use super::chunks::path_of;
use super::guard::{Text, store, with_vm};
use super::table::EXTENSION_TABLE;
use crate::engine;
use crate::heap::Value;
use crate::native::extension;
use crate::stdlib::Access;
use crate::vm::Vm;

/// For `zym_allow`: `import` may load shared libraries.
pub const ZYM_ALLOW_EXTENSIONS: c_uint = 1;
/// For `zym_allow`: scripts get `Ffi`.
pub const ZYM_ALLOW_FFI: c_uint = 2;
/// For `zym_allow`: scripts get `File`, `Dir`, `Process`, `System`, `Time` and `Console`.
pub const ZYM_ALLOW_SYSTEM: c_uint = 8;
/// For `zym_allow`: scripts get `Time`.
pub const ZYM_ALLOW_TIME: c_uint = 16;
/// For `zym_allow`: scripts get `Console`.
pub const ZYM_ALLOW_CONSOLE: c_uint = 32;

/// Grants permissions, joined by `|`, for the VM's life. All but `ZYM_ALLOW_TIME` and `ZYM_ALLOW_CONSOLE` end the
/// sandbox: scripts can then do all that the process can. False if one of them is unknown, or this build lacks it.
#[unsafe(no_mangle)]
pub extern "C" fn zym_allow(vm: Option<&mut Vm>, permissions: c_uint) -> bool {
    with_vm(vm, false, |vm| {
        let modules =
            [(ZYM_ALLOW_SYSTEM, Access::System), (ZYM_ALLOW_TIME, Access::Time), (ZYM_ALLOW_CONSOLE, Access::Console)];
        let known = modules.iter().fold(ZYM_ALLOW_EXTENSIONS | ZYM_ALLOW_FFI, |known, module| known | module.0);
        (permissions & !known == 0).then_some(())?;
        for (_, access) in modules.into_iter().filter(|module| permissions & module.0 != 0) {
            engine::allow_access(vm, access).ok()?.then_some(())?;
        }
        if permissions & ZYM_ALLOW_EXTENSIONS != 0 {
            engine::allow_extensions(vm, EXTENSION_TABLE);
        }
        Some(permissions & ZYM_ALLOW_FFI == 0 || engine::allow_ffi(vm, EXTENSION_TABLE).ok()?)
    })
}

/// Has `import("name")` give what `entry` returns, which is called once, when a script first needs it. It needs no
/// permission, wins over files, and replaces any module registered under that name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_registerModule(
    vm: Option<&mut Vm>,
    name: Text,
    entry: Option<unsafe extern "C" fn(vm: *mut Vm) -> Value>,
) -> bool {
    with_vm(vm, false, |vm| {
        let (bytes, text, entry) = (name.bytes().filter(|name| !name.is_empty())?, name.lossy()?, entry?);
        // SAFETY: the host vouches for the entry.
        let entry = store(vm, Value::NULL, |vm| unsafe { extension::entry_native(vm, &text, entry) })?;
        engine::register_module(vm, bytes, entry);
        Some(true)
    })
}

/// The value of the extension in the file `path`, which the VM keeps. It needs no permission. A failure is reported
/// as by `zym_runtimeError`, and gives `ZYM_ERROR`. The library stays mapped until `zym_freeVM` has run all finalizers.
#[unsafe(no_mangle)]
pub extern "C" fn zym_loadExtension(vm: Option<&mut Vm>, path: Text) -> Value {
    with_vm(vm, Value::ERROR, |vm| {
        let path = path_of(path)?;
        (!vm.is_code_forbidden()).then(|| engine::begin(vm))?;
        vm.holding_collection(|vm| engine::load_extension(vm, &path, EXTENSION_TABLE))
            .map_err(|fault| vm.report(fault))
            .ok()
    })
}
