//! Values

use std::ffi::{c_char, c_int};
use std::mem::MaybeUninit;

use super::guard::light::{guard, with_vm};
use super::guard::{Text, create, int, put};
use crate::engine::stdio::Stream;
use crate::heap::{Range, Str, Value, Variant, View};
use crate::vm::{Environment, Native, NativeContext, OverloadSet, PromptTag, Reference, Vm, is_callable};

/// The value `null`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newNull() -> Value {
    Value::NULL
}

/// `true` or `false`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newBool(truth: bool) -> Value {
    Value::bool(truth)
}

/// A number. Every NaN becomes the same one.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newNumber(number: f64) -> Value {
    Value::number(number)
}

#[inline(always)]
fn new_string(vm: &mut Vm, bytes: &[u8]) -> Value {
    create(vm, Value::NULL, |vm| Str::new(&mut vm.heap, bytes))
}

/// A copy of `text`, which need not be UTF-8. Null if `text` is `NULL`. Creates a value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newString(vm: Option<&mut Vm>, text: Text) -> Value {
    with_vm(vm, Value::NULL, |vm| Some(new_string(vm, text.bytes()?)))
}

/// A copy of `length` bytes, which may include NULs. Null if `bytes` is `NULL` or `length` is negative.
/// Creates a value.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn zym_newStringN(vm: Option<&mut Vm>, bytes: Text, length: c_int) -> Value {
    // SAFETY: the length is the host's.
    with_vm(vm, Value::NULL, |vm| Some(new_string(vm, unsafe { bytes.counted(length) }?)))
}

/// Whether this is null. Like every type test, it does not look through a reference, and is false of `ZYM_ERROR`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isNull(value: Value) -> bool {
    value.is_null()
}

/// Whether this is `true` or `false`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isBool(value: Value) -> bool {
    value.as_bool().is_some()
}

/// Whether this is a number, NaN included.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isNumber(value: Value) -> bool {
    value.is_number()
}

/// Whether this is a string.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isString(value: Value) -> bool {
    value.as_string().is_some()
}

/// Whether this is a list.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isList(value: Value) -> bool {
    value.as_list().is_some()
}

/// Whether this is a map.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isMap(value: Value) -> bool {
    value.as_map().is_some()
}

/// Whether this is an instance of a struct.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isStruct(value: Value) -> bool {
    value.as_record().is_some()
}

/// Whether this is a value of an enum.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isEnum(value: Value) -> bool {
    guard(false, || value.downcast::<Variant>().map(|_| true))
}

/// Whether this is a result of `Cont.newPrompt`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isPromptTag(value: Value) -> bool {
    guard(false, || value.downcast::<PromptTag>().map(|_| true))
}

/// Whether this is a continuation, resumed already or not.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isContinuation(value: Value) -> bool {
    value.as_continuation().is_some()
}

/// Whether this is a reference to a script's variable, element, entry or field.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isReference(value: Value) -> bool {
    guard(false, || Some(!matches!(Reference::of(value)?, Reference::Native(_))))
}

/// Whether this is a result of `zym_createNativeReference`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isNativeReference(value: Value) -> bool {
    guard(false, || Some(matches!(Reference::of(value)?, Reference::Native(_))))
}

/// Whether this can be called: a script function, a native, a dispatcher, a bound method, or an instance of a host type
/// with a `call` hook.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isFunction(value: Value) -> bool {
    guard(false, || Some(is_callable(value)))
}

/// Whether this is a script function or a native closure.
#[unsafe(no_mangle)]
pub extern "C" fn zym_isClosure(value: Value) -> bool {
    guard(false, || Some(value.as_closure().is_some() || closure_context(value).is_some()))
}

/// The context of a native closure.
pub(super) fn closure_context(closure: Value) -> Option<Value> {
    Some(closure.downcast::<Native>()?.context).filter(|context| context.downcast::<NativeContext>().is_some())
}

/// Reads a boolean into `out`, which may be `NULL`. For any other value it returns false and leaves `out` alone.
#[unsafe(no_mangle)]
pub extern "C" fn zym_toBool(value: Value, out: Option<&mut MaybeUninit<bool>>) -> bool {
    value.as_bool().map(|truth| put(out, truth)).is_some()
}

/// Reads a number into `out`, which may be `NULL`. For any other value it returns false and leaves `out` alone.
#[unsafe(no_mangle)]
pub extern "C" fn zym_toNumber(value: Value, out: Option<&mut MaybeUninit<f64>>) -> bool {
    value.as_number().map(|number| put(out, number)).is_some()
}

#[inline(always)]
fn read_string(
    value: Value,
    text: Option<&mut MaybeUninit<*const c_char>>,
    length: Option<&mut MaybeUninit<c_int>>,
    measure: fn(Str) -> usize,
) -> bool {
    guard(false, || {
        let string = value.as_string()?;
        if let Some(text) = text {
            text.write(Text::of_string(string).non_null()?.pointer());
        }
        put(length, int(measure(string)));
        Some(true)
    })
}

/// Gives a string's text, which ends in a NUL and lives as long as the string, and its length in characters.
/// Either output may be `NULL`. For any other value it returns false and leaves them alone.
#[unsafe(no_mangle)]
pub extern "C" fn zym_toString(
    value: Value,
    text: Option<&mut MaybeUninit<*const c_char>>,
    characters: Option<&mut MaybeUninit<c_int>>,
) -> bool {
    read_string(value, text, characters, Str::chars)
}

/// As `zym_toString`, with the length in bytes.
#[unsafe(no_mangle)]
pub extern "C" fn zym_toStringBytes(
    value: Value,
    text: Option<&mut MaybeUninit<*const c_char>>,
    bytes: Option<&mut MaybeUninit<c_int>>,
) -> bool {
    read_string(value, text, bytes, Str::len)
}

/// Whether this is the value `true`. It is not a script's test of truth.
#[unsafe(no_mangle)]
pub extern "C" fn zym_asBool(value: Value) -> bool {
    value == Value::TRUE
}

/// The number; NaN for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_asNumber(value: Value) -> f64 {
    value.as_number().unwrap_or(f64::NAN)
}

/// A string's text, which ends in a NUL and lives as long as the string; `""` for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_asCString(value: Value) -> Text {
    guard(Text::of_static(c""), || Text::of_string(value.as_string()?).non_null())
}

/// A string's length in characters; 0 for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_stringLength(value: Value) -> c_int {
    value.as_string().map_or(0, |string| int(string.chars()))
}

/// A string's length in bytes; 0 for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_stringByteLength(value: Value) -> c_int {
    value.as_string().map_or(0, |string| int(string.len()))
}

/// Static text: `null`, `bool`, `number`, `string`, `list`, `map`, `table`, `range`, `struct`, `enum`,
/// `closure` (any script function),
/// `native_function`, `native_closure`, `dispatcher`, `native_context`, `reference`, `native_reference`,
/// `prompt_tag` or `continuation`; otherwise `unknown`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_typeName(value: Value) -> Text {
    Text::of_static(guard(c"unknown", || {
        let value = Vm::as_first_released(value);
        Some(match value.view() {
            View::Null => c"null",
            View::Bool(_) => c"bool",
            View::Number(_) => c"number",
            View::String(_) => c"string",
            View::List(_) => c"list",
            View::Map(_) => c"map",
            View::Table(_) => c"table",
            View::Record(_) => c"struct",
            View::Variant(_) => c"enum",
            View::Closure(_) => c"closure",
            View::Native if closure_context(value).is_some() => c"native_closure",
            View::Native => c"native_function",
            View::Continuation(_) => c"continuation",
            View::Reference if zym_isNativeReference(value) => c"native_reference",
            View::Reference => c"reference",
            View::Object(object) if object.downcast::<OverloadSet>().is_some() => c"dispatcher",
            View::Object(object) if object.downcast::<NativeContext>().is_some() => c"native_context",
            View::Object(object) if object.downcast::<PromptTag>().is_some() => c"prompt_tag",
            View::Object(object) if object.downcast::<Range>().is_some() => c"range",
            View::Object(object) if object.downcast::<Environment>().is_some() => c"environment",
            View::Object(_) | View::Invalid => return None,
        })
    }))
}

/// The string that a script's `str` makes of a value. Hooks may run. If one fails, or a native's script is out of
/// fuel or has been stopped, the error is reported and the result is `ZYM_ERROR`. Creates a value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_valueToString(vm: Option<&mut Vm>, value: Value) -> Value {
    super::guard::with_vm(vm, Value::ERROR, |vm| {
        value.is_valid().then_some(())?;
        let shown = vm.host_creates(value, |vm| Ok(vm.serving_host(|vm| vm.display_string(value)))).ok()?;
        shown.map(Value::from).map_err(|fault| vm.report(fault)).ok()
    })
}

/// Writes what `zym_valueToString` would give to `stdout`, with no newline.
#[unsafe(no_mangle)]
pub extern "C" fn zym_printValue(vm: Option<&mut Vm>, value: Value) {
    super::guard::on_vm(vm.filter(|_| value.is_valid()), |vm| {
        let mut text = vm.heap.vector();
        match vm.serving_host(|vm| vm.display(value, &mut text)) {
            Ok(()) => Stream::Output.write(&text),
            Err(fault) => vm.report(fault),
        }
    });
}
