//! Globals

use std::ffi::c_int;

use super::guard::light::with_vm;
use super::guard::{Text, store};
use super::status::ZymStatus;
use crate::heap::{Gc, Value};
use crate::vm::{Arity, Global, Vm};

fn find(vm: &mut Vm, name: Text) -> Option<Gc<Global>> {
    vm.find_global(name.bytes()?).ok()?
}

/// Creates a global variable, or replaces what one holds, even a reference. Scripts may assign to it. A `NULL` name
/// gives `ZYM_STATUS_COMPILE_ERROR`. A script's constant stays as it is: that is reported, and gives
/// `ZYM_STATUS_RUNTIME_ERROR`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_defineGlobal(vm: Option<&mut Vm>, name: Text, value: Value) -> ZymStatus {
    with_vm(vm, ZymStatus::CompileError, |vm| {
        let name = name.bytes()?;
        let global = store(vm, value, |vm| vm.global(name))?;
        if global.variable().is_none() && global.environment().is_none() {
            crate::engine::Host::of_mut(vm).declarations.note_variable(name);
        }
        if let Err(fault) = vm.set_global(global, value) {
            return Some(vm.refuse(fault).into());
        }
        crate::engine::given::give_global(vm, name, value);
        Some(ZymStatus::Ok)
    })
}

/// Another name for `zym_defineGlobal`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setGlobal(vm: Option<&mut Vm>, name: Text, value: Value) -> ZymStatus {
    zym_defineGlobal(vm, name, value)
}

/// What a name means to a script: what a variable holds (perhaps a reference), a function, or a dispatcher for
/// overloads. `ZYM_ERROR` if it is undefined.
#[unsafe(no_mangle)]
pub extern "C" fn zym_getGlobal(vm: Option<&mut Vm>, name: Text) -> Value {
    with_vm(vm, Value::ERROR, |vm| find(vm, name)?.value())
}

/// Whether a declared function or a native has this name and exactly this arity. Variables and variadic functions do
/// not count.
#[unsafe(no_mangle)]
pub extern "C" fn zym_hasFunction(vm: Option<&mut Vm>, name: Text, arity: c_int) -> bool {
    with_vm(vm, false, |vm| {
        let wanted = Some(Arity::exactly(arity.try_into().ok()?));
        Some(find(vm, name)?.overloads().any(|function| Arity::of(function) == wanted))
    })
}

/// Whether `zym_call` would find a function of this name that takes `argc` arguments.
#[unsafe(no_mangle)]
pub extern "C" fn zym_canCallWith(vm: Option<&mut Vm>, name: Text, argc: c_int) -> bool {
    with_vm(vm, false, |vm| {
        let (global, count) = (find(vm, name)?, argc.try_into().ok()?);
        let callee = vm.quietly(|vm| vm.find_callee(global, Some(count)))??;
        Some(vm.accepts(callee, count))
    })
}

/// Whether `zym_call` would find a function of this name for some number of arguments.
#[unsafe(no_mangle)]
pub extern "C" fn zym_hasAnyFunction(vm: Option<&mut Vm>, name: Text) -> bool {
    with_vm(vm, false, |vm| {
        let global = find(vm, name)?;
        Some(vm.quietly(|vm| vm.find_callee(global, None))?.is_some())
    })
}
