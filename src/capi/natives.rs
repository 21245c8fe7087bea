//! Natives

use std::ffi::{c_int, c_void};

use super::guard::light::{guard, with_vm};
use super::guard::{Text, create, store};
use super::status::ZymStatus;
use super::values::closure_context;
use crate::engine::given::{Under, give_part};
use crate::heap::Value;
use crate::vm::{NativeBody, NativeContext, OverloadSet, Prototype, Vm};

fn prototype<'a>(signature: Text, function: *mut c_void, variadic: bool) -> Option<Prototype<'a>> {
    Prototype::parse(signature.bytes()?).filter(|parsed| parsed.signature().variadic == variadic && !function.is_null())
}

/// # Safety
/// `function` must have the form that the signature implies.
unsafe fn define(vm: Option<&mut Vm>, signature: Text, function: *mut c_void, variadic: bool) -> ZymStatus {
    with_vm(vm, ZymStatus::CompileError, |vm| {
        let prototype = prototype(signature, function, variadic)?;
        store(vm, Value::NULL, |vm| {
            // SAFETY: as this function requires.
            let native = unsafe { vm.new_native(&prototype.signature(), NativeBody::C(function), Value::NULL) }?;
            vm.define_native(native).map(|()| ZymStatus::Ok)
        })
    })
}

/// # Safety
/// `function` must have the form that the signature implies, with a context.
unsafe fn close(vm: Option<&mut Vm>, signature: Text, function: *mut c_void, context: Value, variadic: bool) -> Value {
    with_vm(vm, Value::NULL, |vm| {
        let prototype = context.downcast::<NativeContext>().and(prototype(signature, function, variadic))?;
        // SAFETY: as this function requires.
        Some(create(vm, context, |vm| unsafe {
            vm.new_native(&prototype.signature(), NativeBody::C(function), context)
        }))
    })
}

/// Defines a global function, in place of any native of the same name and arity. `signature` is like
/// `"move(ref unit, x, y)"`, with at most 26 parameters, each perhaps after `ref`, `slot`, `val`, `clone` or `typeof`.
/// `function` is `ZymValue f(ZymVM *vm, ZymValue a, ...)`, with one value for each. It returns its result, or
/// `ZYM_ERROR` to fail the script. A bad signature or `NULL` gives `ZYM_STATUS_COMPILE_ERROR`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_defineNative(vm: Option<&mut Vm>, signature: Text, function: *mut c_void) -> ZymStatus {
    // SAFETY: the host vouches for the function's form.
    unsafe { define(vm, signature, function, false) }
}

/// As `zym_defineNative`, for a signature that ends in `...` or `...name`. After its fixed parameters `function`
/// takes `ZymValue *rest, int count`; `rest` is valid until it returns. An exact arity wins over a variadic one,
/// and of the variadic ones that fit a call, the newest.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_defineNativeVariadic(
    vm: Option<&mut Vm>,
    signature: Text,
    function: *mut c_void,
) -> ZymStatus {
    // SAFETY: the host vouches for the function's form.
    unsafe { define(vm, signature, function, true) }
}

/// Wraps the host's `data` as an opaque value. Unless it is `NULL`, `finalizer(vm, data)` is called exactly once:
/// when the context is found unreachable, or in `zym_freeVM`, newest first. It may use other VMs freely, but in its
/// own it must not use values or run code. If the result is `ZYM_ERROR`, it is never called. Creates a value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_createNativeContext(
    vm: Option<&mut Vm>,
    data: *mut c_void,
    finalizer: Option<unsafe extern "C" fn(vm: *mut Vm, data: *mut c_void)>,
) -> Value {
    // SAFETY: the host vouches for the finalizer.
    with_vm(vm, Value::ERROR, |vm| Some(create(vm, Value::NULL, |vm| unsafe { vm.new_context(data, finalizer) })))
}

/// A context's data; `NULL` for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_getNativeData(context: Value) -> *mut c_void {
    guard(std::ptr::null_mut(), || Some(context.downcast::<NativeContext>()?.data))
}

/// A function value that keeps `context` alive. It is as for `zym_defineNative`, but `function` takes the context
/// after the VM. Null if the signature is bad or `context` is not one. Creates a value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_createNativeClosure(
    vm: Option<&mut Vm>,
    signature: Text,
    function: *mut c_void,
    context: Value,
) -> Value {
    // SAFETY: the host vouches for the function's form.
    unsafe { close(vm, signature, function, context, false) }
}

/// As `zym_createNativeClosure`, with a signature as for `zym_defineNativeVariadic`. Creates a value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_createNativeClosureVariadic(
    vm: Option<&mut Vm>,
    signature: Text,
    function: *mut c_void,
    context: Value,
) -> Value {
    // SAFETY: the host vouches for the function's form.
    unsafe { close(vm, signature, function, context, true) }
}

/// A native closure's context; null for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_getClosureContext(closure: Value) -> Value {
    guard(Value::NULL, || closure_context(closure))
}

/// A function value that chooses among its overloads by the number of arguments. Creates a value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_createDispatcher(vm: Option<&mut Vm>) -> Value {
    with_vm(vm, Value::ERROR, |vm| Some(create(vm, Value::NULL, |vm| OverloadSet::new(&mut vm.heap))))
}

/// Adds a script function or a native to a dispatcher; false for any other value, such as a dispatcher or a bound
/// method. Of two with one arity, the first wins.
#[unsafe(no_mangle)]
pub extern "C" fn zym_addOverload(vm: Option<&mut Vm>, dispatcher: Value, function: Value) -> bool {
    with_vm(vm, false, |vm| {
        let dispatcher = dispatcher.downcast::<OverloadSet>()?;
        let index = Value::count(OverloadSet::members_of(dispatcher.into()).count());
        store(vm, function, |vm| dispatcher.add(&mut vm.heap, function)).filter(|&is_added| is_added)?;
        give_part(vm, dispatcher.into(), Under::Key(index), function);
        Some(true)
    })
}

/// Has a dispatcher call `function` when no overload fits and there are at least `min_arity` arguments. False for
/// what `zym_addOverload` would refuse, or a negative count.
#[unsafe(no_mangle)]
pub extern "C" fn zym_setVariadicFallback(
    vm: Option<&mut Vm>,
    dispatcher: Value,
    function: Value,
    min_arity: c_int,
) -> bool {
    with_vm(vm, false, |vm| {
        // Scripts can hand over the set of a global's functions, whose calls may be linked to the old fallback.
        vm.unlink_calls();
        let is_set =
            dispatcher.downcast::<OverloadSet>()?.set_fallback(&mut vm.heap, function, min_arity.try_into().ok()?);
        is_set.then(|| give_part(vm, dispatcher, Under::Key(Value::int(-1)), function)).map(|()| true)
    })
}
