//! Structs and enums

use std::ffi::c_int;

use super::guard::light::{guard, with_vm};
use super::guard::{Text, create, int};
use crate::bytecode::TypeKind;
use crate::engine::given::{Under, give_part};
use crate::heap::{Record, Value, Variant};
use crate::vm::Vm;

fn field(instance: Value, name: Text) -> Option<(Record, usize)> {
    let record = instance.as_record()?;
    Some((record, record.ty().index_of(name.bytes()?)?))
}

/// An instance, with every field null, of the latest struct of this name that a chunk which has run declares at its
/// top level. Null if there is none. Creates a value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newStruct(vm: Option<&mut Vm>, name: Text) -> Value {
    with_vm(vm, Value::NULL, |vm| {
        let ty = vm.global_type(name.bytes()?, TypeKind::Struct)?;
        Some(create(vm, Value::NULL, |vm| Record::new(&mut vm.heap, ty)))
    })
}

/// The field as it is stored, which may be a reference; `ZYM_ERROR` if there is none.
#[unsafe(no_mangle)]
pub extern "C" fn zym_structGet(vm: *mut Vm, instance: Value, name: Text) -> Value {
    _ = vm;
    guard(Value::ERROR, || field(instance, name).and_then(|(record, index)| record.get(index)))
}

/// Replaces what a field holds, even a reference. False if there is no such field, or the instance is frozen.
#[unsafe(no_mangle)]
pub extern "C" fn zym_structSet(vm: Option<&mut Vm>, instance: Value, name: Text, value: Value) -> bool {
    with_vm(vm, false, |vm| {
        let (record, index) = field(instance, name)?;
        let is_set = value.is_valid() && vm.is_writable(instance) && record.set(&mut vm.heap, index, value);
        is_set.then(|| name.bytes().map(|name| give_part(vm, instance, Under::Text(name), value))).map(|_| true)
    })
}

/// Whether this is an instance of a struct with that field.
#[unsafe(no_mangle)]
pub extern "C" fn zym_structHasField(instance: Value, name: Text) -> bool {
    guard(false, || field(instance, name).map(|_| true))
}

/// The number of fields; -1 for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_structFieldCount(instance: Value) -> c_int {
    instance.as_record().map_or(-1, |record| int(record.ty().member_count()))
}

/// The name of a field, counting from 0 in the order declared; `NULL` if there is none. It lives as long as the type.
#[unsafe(no_mangle)]
pub extern "C" fn zym_structFieldNameAt(instance: Value, index: c_int) -> Text {
    guard(Text::NULL, || instance.as_record()?.ty().member_name(index.try_into().ok()?).map(Text::of_string))
}

/// The name of an instance's struct; `NULL` for any other value. It lives as long as the type.
#[unsafe(no_mangle)]
pub extern "C" fn zym_structGetName(instance: Value) -> Text {
    guard(Text::NULL, || Some(Text::of_string(instance.as_record()?.ty().name)))
}

/// A value of the latest enum of this name that a chunk which has run declares at its top level. Null if there is
/// none.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newEnum(vm: Option<&mut Vm>, name: Text, variant: Text) -> Value {
    with_vm(vm, Value::NULL, |vm| {
        let ty = vm.global_type(name.bytes()?, TypeKind::Enum)?;
        ty.variant(ty.index_of(variant.bytes()?)?).map(Value::from)
    })
}

/// The name of a value's enum; `NULL` for any other value. It lives as long as the type.
#[unsafe(no_mangle)]
pub extern "C" fn zym_enumGetName(vm: *mut Vm, value: Value) -> Text {
    _ = vm;
    guard(Text::NULL, || Some(Text::of_string(value.downcast::<Variant>()?.ty().name)))
}

/// The name of an enum value's variant; `NULL` for any other value. It lives as long as the type.
#[unsafe(no_mangle)]
pub extern "C" fn zym_enumGetVariant(vm: *mut Vm, value: Value) -> Text {
    _ = vm;
    guard(Text::NULL, || Some(Text::of_string(value.downcast::<Variant>()?.name)))
}

/// An enum value's position, from 0; -1 for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_enumVariantIndex(vm: *mut Vm, value: Value) -> c_int {
    _ = vm;
    guard(-1, || Some(int(value.downcast::<Variant>()?.index())))
}

/// Whether both are the same value of the same enum.
#[unsafe(no_mangle)]
pub extern "C" fn zym_enumEquals(left: Value, right: Value) -> bool {
    guard(false, || left.downcast::<Variant>().map(|_| left == right))
}
