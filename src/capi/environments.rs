//! Environments

use super::guard::create;
use super::guard::light::with_vm;
use crate::heap::{Gc, Value};
use crate::vm::{Environment, Vm};

fn value_of(environment: Option<Gc<Environment>>) -> Value {
    environment.map_or(Value::NULL, Value::from)
}

/// A new environment: a place for scripts with its own globals, types and instances of modules. It can read the names of
/// the main environment but not assign them, and has no permissions. It lives while it, or a function that was made in
/// it, is reached. Creates a value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newEnvironment(vm: Option<&mut Vm>) -> Value {
    super::guard::with_vm(vm, Value::ERROR, |vm| Some(create(vm, Value::NULL, Vm::new_environment)))
}

/// Selects an environment of this VM, or with null the main one, for `zym_allow` and every function that takes source
/// text, a chunk, or the name of a global or a type. The selected one is a root. Gives the one that was selected, which
/// is a root no longer; or `ZYM_ERROR`, and changes nothing, for any other value. It never collects.
#[unsafe(no_mangle)]
pub extern "C" fn zym_useEnvironment(vm: Option<&mut Vm>, environment: Value) -> Value {
    with_vm(vm, Value::ERROR, |vm| {
        let chosen = if environment.is_null() {
            None
        } else {
            Some(environment.is_valid().then(|| environment.downcast().filter(|_| vm.has_environments()))??)
        };
        Some(value_of(vm.select_environment(chosen)))
    })
}

/// The environment of the script function that called the running native or hook, directly or through the library, as
/// by `pcall` or `map`. If no script did, it is the selected one. The main one is null.
#[unsafe(no_mangle)]
pub extern "C" fn zym_callerEnvironment(vm: Option<&mut Vm>) -> Value {
    with_vm(vm, Value::ERROR, |vm| Some(value_of(vm.caller_environment())))
}
