//! Natives that take a map or a table.

use crate::heap::{Entries, List, Map, Static, Str, Value};
use crate::vm::{Intrinsic, Native, Outcome, Vm};

pub static NATIVES: [Static<Native>; 7] = [
    Native::core("size", 1, |vm| size(vm).map(Value::count)).intrinsic(Intrinsic::Size).shared(),
    Native::core("isEmpty", 1, |vm| Ok((size(vm)? == 0).into())).shared(),
    Native::core("keys", 1, |vm| {
        list_entries(
            vm,
            #[inline(always)]
            |vm, key, _| shown_key(vm, key),
        )
    })
    .shared(),
    Native::core("values", 1, |vm| list_entries(vm, |_, _, value| Ok(value))).shared(),
    Native::core("entries", 1, |vm| list_entries(vm, pair)).shared(),
    Native::core("clear", 1, clear).shared(),
    Native::core("merge", 2, merge).shared(),
];

#[inline(always)]
fn size(vm: &mut Vm) -> Outcome<usize> {
    vm.arg(0).as_table().map_or_else(|| Ok(vm.map_arg(0)?.len()), |table| Ok(table.len()))
}

#[inline(always)]
fn list_entries(vm: &mut Vm, item: impl Fn(&mut Vm, Value, Value) -> Outcome) -> Outcome {
    let len = size(vm)?;
    vm.charge_items(len)?;
    let list = List::with_capacity(&mut vm.heap, len)?;
    let entries = vm.arg(0).as_table().map_or_else(|| vm.map_arg(0).map(Map::stored), |table| Ok(table.iter()))?;
    for (key, value) in entries {
        let item = item(vm, key, value)?;
        list.push_to_new(&mut vm.heap, item)?;
    }
    Ok(list.into())
}

/// A key of the first argument as a script sees it. A map's is always a string.
#[inline(always)]
fn shown_key(vm: &mut Vm, key: Value) -> Outcome {
    let Some(number) = key.as_number().filter(|_| vm.arg(0).as_map().is_some()) else { return Ok(key) };
    vm.charge(1)?;
    Ok(Str::of_number(&mut vm.heap, number)?.into())
}

fn pair(vm: &mut Vm, key: Value, value: Value) -> Outcome {
    vm.charge(1)?;
    let key = shown_key(vm, key)?;
    Ok(List::of(&mut vm.heap, &[key, value])?.into())
}

fn clear(vm: &mut Vm) -> Outcome {
    size(vm)?;
    vm.check_writable(vm.arg(0))?;
    match vm.arg(0).as_table() {
        Some(table) => table.clear(&mut vm.heap),
        None => vm.map_arg(0)?.clear(&mut vm.heap),
    }
    Ok(Value::NULL)
}

fn merge(vm: &mut Vm) -> Outcome {
    if let Some(table) = vm.arg(0).as_table() {
        let other = vm.arg(1).as_table().ok_or_else(|| vm.wrong_type(1, "a table"))?;
        prepare_merge(vm, other.len(), other.iter())?;
        table.merge(&mut vm.heap, other)?;
    } else {
        let (map, other) = (vm.map_arg(0)?, vm.map_arg(1)?);
        prepare_merge(vm, other.len(), other.stored())?;
        map.merge(&mut vm.heap, other)?;
    }
    Ok(Value::NULL)
}

fn prepare_merge(vm: &mut Vm, count: usize, entries: Entries) -> Outcome<()> {
    vm.check_writable(vm.arg(0))?;
    vm.charge(count as u64)?;
    vm.charge_keys(entries.map(|(key, _)| key))
}
