//! Lists

use std::ffi::c_int;

use super::bindings::changing;
use super::guard::light::{guard, with_vm};
use super::guard::{create, int, store};
use crate::engine::given::{Under, give_part};
use crate::heap::{List, Value};
use crate::vm::Vm;

fn list_to_change(vm: &mut Vm, list: Value) -> Option<List> {
    list.as_list().filter(|_| vm.is_writable(list))
}

/// An empty list. Creates a value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_newList(vm: Option<&mut Vm>) -> Value {
    with_vm(vm, Value::ERROR, |vm| Some(create(vm, Value::NULL, |vm| List::new(&mut vm.heap))))
}

/// The number of elements; -1 for any other value.
#[unsafe(no_mangle)]
pub extern "C" fn zym_listLength(list: Value) -> c_int {
    list.as_list().map_or(-1, |list| int(list.len()))
}

/// The element as it is stored, which may be a reference; `ZYM_ERROR` if there is none at `index`.
/// `vm` may be `NULL`, or left out: `zym_listGet(list, index)`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_listGet(vm: *mut Vm, list: Value, index: c_int) -> Value {
    _ = vm;
    guard(Value::ERROR, || list.as_list()?.get(index.try_into().ok()?))
}

/// Replaces an element, even one that is a reference. False if there is none at `index`, or the list is frozen.
#[unsafe(no_mangle)]
pub extern "C" fn zym_listSet(vm: Option<&mut Vm>, list: Value, index: c_int, value: Value) -> bool {
    changing(vm, |vm| {
        let is_set = value.is_valid() && list_to_change(vm, list)?.set(&mut vm.heap, index.try_into().ok()?, value);
        is_set.then(|| give_part(vm, list, Under::Key(Value::int(index)), value)).map(|()| true)
    })
}

/// Adds an element at the end. False if `list` is not a list, or is frozen.
#[unsafe(no_mangle)]
pub extern "C" fn zym_listAppend(vm: Option<&mut Vm>, list: Value, value: Value) -> bool {
    changing(vm, |vm| {
        let list = list_to_change(vm, list)?;
        store(vm, value, |vm| list.push(&mut vm.heap, value))?;
        give_part(vm, list.into(), Under::Key(Value::count(list.len() - 1)), value);
        Some(true)
    })
}

/// Another name for `zym_listAppend`.
#[unsafe(no_mangle)]
pub extern "C" fn zym_listPush(vm: Option<&mut Vm>, list: Value, value: Value) -> bool {
    zym_listAppend(vm, list, value)
}

/// Adds an element before the one at `index`. False unless `index` is from 0 to the length, and the list is not
/// frozen.
#[unsafe(no_mangle)]
pub extern "C" fn zym_listInsert(vm: Option<&mut Vm>, list: Value, index: c_int, value: Value) -> bool {
    changing(vm, |vm| {
        let list = list_to_change(vm, list)?;
        let index = usize::try_from(index).ok().filter(|&index| index <= list.len())?;
        store(vm, value, |vm| list.insert(&mut vm.heap, index, value))?;
        give_part(vm, list.into(), Under::Key(Value::count(index)), value);
        Some(true)
    })
}

/// Removes an element and closes the gap. False if there is none at `index`, or the list is frozen.
#[unsafe(no_mangle)]
pub extern "C" fn zym_listRemove(vm: Option<&mut Vm>, list: Value, index: c_int) -> bool {
    changing(vm, |vm| list_to_change(vm, list)?.remove(index.try_into().ok()?).map(|_| true))
}
