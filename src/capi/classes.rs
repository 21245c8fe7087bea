//! Classes and methods

use std::ffi::c_int;

use super::calls::{BAD_ARGUMENTS, refuse, running};
use super::guard::{Text, arguments, guard};
use super::status::ZymStatus;
use crate::heap::Value;
use crate::vm::{Class, ClassVersion, Vm};

/// Whether this is a class. Calling one, as with `zym_callClosurev`, makes an instance, which is a struct.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isClass(value: Value) -> bool {
    guard(false, || Some(value.is_valid() && value.downcast::<Class>().is_some()))
}

/// The class of an instance; `ZYM_ERROR` for any other value. It lives as long as the instance.
#[unsafe(no_mangle)]
pub extern "C" fn zym_classOf(instance: Value) -> Value {
    guard(Value::ERROR, || Some(ClassVersion::of(instance)?.class.into()))
}

/// The name of a class, which lives as long as the class; `NULL` for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_className(value: Value) -> Text {
    guard(Text::NULL, || Some(Text::of_string(value.downcast::<Class>()?.name)))
}

/// As the script's `value is class_value`. False if `class_value` is no class.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isInstanceOf(value: Value, class_value: Value) -> bool {
    guard(false, || Some(ClassVersion::of(value)?.extends(class_value.downcast()?)))
}

/// As the script's `receiver.name(...)`: a method of an instance, a host type, a fiber or a core type, a static function
/// of a class, or a function in a field or a map. Otherwise as `zym_callv`. Runs code.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_callMethod(
    vm: Option<&mut Vm>,
    receiver: Value,
    name: Text,
    argc: c_int,
    argv: *mut Value,
) -> ZymStatus {
    // SAFETY: the count is the host's.
    running(vm, |vm| match (name.bytes(), unsafe { arguments(argv, argc) }) {
        (Some(name), Some(arguments)) if receiver.is_valid() => vm.call_method(receiver, name, arguments),
        (_, None) => refuse(vm, BAD_ARGUMENTS),
        _ => refuse(vm, "Cannot call: the name is NULL, or the receiver is not a value"),
    })
}
