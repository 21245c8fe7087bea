//! Natives that take maps.

use crate::heap::{List, Static, Str, Value, number};
use crate::vm::{Intrinsic, Native, Outcome, Vm};

pub static NATIVES: [Static<Native>; 7] = [
    Native::core("size", 1, |vm| Ok(Value::count(vm.map_arg(0)?.len()))).intrinsic(Intrinsic::Size).shared(),
    Native::core("isEmpty", 1, |vm| Ok((vm.map_arg(0)?.len() == 0).into())).shared(),
    Native::core("keys", 1, |vm| list_entries(vm, |vm, key, _| key_text(vm, key))).shared(),
    Native::core("values", 1, |vm| list_entries(vm, |_, _, value| Ok(value))).shared(),
    Native::core("entries", 1, |vm| list_entries(vm, pair)).shared(),
    Native::core("clear", 1, clear).shared(),
    Native::core("merge", 2, merge).shared(),
];

#[inline(always)]
fn list_entries(vm: &mut Vm, item: impl Fn(&mut Vm, Value, Value) -> Outcome) -> Outcome {
    let map = vm.map_arg(0)?;
    vm.charge_items(map.len())?;
    let list = List::with_capacity(&mut vm.heap, map.len())?;
    for (key, value) in map.stored() {
        let item = item(vm, key, value)?;
        list.push_to_new(&mut vm.heap, item)?;
    }
    Ok(list.into())
}

#[inline(always)]
fn key_text(vm: &mut Vm, key: Value) -> Outcome {
    let Some(number) = key.as_number() else { return Ok(key) };
    vm.charge(1)?;
    let text = number::lossless(number);
    Ok(Str::with_chars(&mut vm.heap, &text, text.len())?.into())
}

fn pair(vm: &mut Vm, key: Value, value: Value) -> Outcome {
    vm.charge(1)?;
    let key = key_text(vm, key)?;
    Ok(List::of(&mut vm.heap, &[key, value])?.into())
}

fn clear(vm: &mut Vm) -> Outcome {
    vm.map_arg(0)?.clear(&mut vm.heap);
    Ok(Value::NULL)
}

fn merge(vm: &mut Vm) -> Outcome {
    let (map, other) = (vm.map_arg(0)?, vm.map_arg(1)?);
    vm.charge(other.len() as u64)?;
    map.merge(&mut vm.heap, other)?;
    Ok(Value::NULL)
}
