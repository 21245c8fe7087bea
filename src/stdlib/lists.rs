//! Natives that take only lists.

use super::arguments::saturate;
use super::text::{LARGEST_COPY, draft};
use crate::heap::{List, Static, Str, Value};
use crate::vm::{Intrinsic, Native, Outcome, Vm};

pub static NATIVES: [Static<Native>; 10] = [
    Native::core("push", 2, push).intrinsic(Intrinsic::Push).shared(),
    Native::core("pop", 1, pop).intrinsic(Intrinsic::Pop).shared(),
    Native::core("shift", 1, shift).intrinsic(Intrinsic::Shift).shared(),
    Native::core("unshift", 2, unshift).shared(),
    Native::core("insert", 3, insert).shared(),
    Native::core("remove", 2, remove).shared(),
    Native::core("reverse", 1, reverse).shared(),
    Native::core("fill", 2, fill).shared(),
    Native::core("fillRange", 4, fill_range).shared(),
    Native::core("join", 2, join).shared(),
];

fn push(vm: &mut Vm) -> Outcome {
    let (list, value) = (vm.list_to_change()?, vm.arg(1));
    list.push(&mut vm.heap, value)?;
    Ok(Value::NULL)
}

fn pop(vm: &mut Vm) -> Outcome {
    let list = vm.list_to_change()?;
    let value = end_item(vm, list, list.len().wrapping_sub(1))?;
    list.pop();
    Ok(value)
}

fn shift(vm: &mut Vm) -> Outcome {
    let list = vm.list_to_change()?;
    let value = end_item(vm, list, 0)?;
    list.shift();
    Ok(value)
}

/// An item is read before it is removed, as a reference may fail to read, or name a place in the same list.
#[inline(always)]
fn end_item(vm: &mut Vm, list: List, index: usize) -> Outcome {
    match list.get(index) {
        Some(item) => vm.load(item),
        None => Err(vm.reject(format_args!("cannot take from an empty list"))),
    }
}

fn unshift(vm: &mut Vm) -> Outcome {
    let (list, value) = (vm.list_to_change()?, vm.arg(1));
    list.insert(&mut vm.heap, 0, value)?;
    Ok(Value::NULL)
}

fn insert(vm: &mut Vm) -> Outcome {
    let (list, value) = (vm.list_to_change()?, vm.arg(2));
    // There is one more gap than there are items, and -1 is the last.
    let index = vm.bound_arg(1, list.len() + 1)?.min(list.len());
    charge_move(vm, list, index)?;
    list.insert(&mut vm.heap, index, value)?;
    Ok(Value::NULL)
}

fn remove(vm: &mut Vm) -> Outcome {
    let list = vm.list_to_change()?;
    let found = vm.index_arg(1, list.len())?.and_then(|index| Some((index, list.get(index)?)));
    let (index, item) = found.ok_or_else(|| vm.bad_index(list.len()))?;
    charge_move(vm, list, index)?;
    let value = vm.load(item)?;
    list.remove(index);
    Ok(value)
}

/// A list makes or closes a gap by moving its shorter side.
fn charge_move(vm: &mut Vm, list: List, index: usize) -> Outcome<()> {
    vm.charge_items(index.min(list.len() - index))
}

fn reverse(vm: &mut Vm) -> Outcome {
    let list = vm.list_to_change()?;
    vm.charge_items(list.len())?;
    list.reverse(&mut vm.heap);
    Ok(Value::NULL)
}

fn fill(vm: &mut Vm) -> Outcome {
    let (list, value) = (vm.list_to_change()?, vm.arg(1));
    vm.charge_items(list.len())?;
    list.fill(&mut vm.heap, 0..list.len(), value);
    Ok(Value::NULL)
}

fn fill_range(vm: &mut Vm) -> Outcome {
    let (list, value) = (vm.list_to_change()?, vm.arg(3));
    let (start, count) = (vm.bound_arg(1, list.len())?, vm.integer_arg(2)?);
    if count < 0 {
        return Err(vm.reject(format_args!("requires a count that is not negative")));
    }
    let count = saturate(count).min(list.len() - start);
    vm.charge_items(count)?;
    list.fill(&mut vm.heap, start..start + count, value);
    Ok(Value::NULL)
}

fn join(vm: &mut Vm) -> Outcome {
    let (list, separator) = (vm.list_arg(0)?, vm.string_arg(1)?);
    vm.charge_items(list.len())?;
    let separators = separator.len().saturating_mul(list.len().saturating_sub(1));
    let size = list.iter().try_fold(separators, |size, item| Some(size.saturating_add(item.as_string()?.len())));
    let joined = match size {
        Some(size) => join_strings(vm, list, separator, size)?,
        None => join_displays(vm, list, separator)?,
    };
    Ok(joined.into())
}

fn join_strings(vm: &mut Vm, list: List, separator: Str, size: usize) -> Outcome<Str> {
    let mut joined = draft(vm, size)?;
    let mut strings = list.iter().filter_map(Value::as_string);
    strings.next().into_iter().for_each(|first| joined.push_string(first));
    let mut charged = 0;
    for string in strings {
        match *separator.bytes() {
            [] => {}
            [byte @ ..0x80] => joined.push(&[byte], 1),
            _ => joined.push_string(separator),
        }
        joined.push_string(string);
        let uncharged = joined.written_mut().len() - charged;
        if uncharged > LARGEST_COPY {
            vm.charge_bytes(uncharged)?;
            charged += uncharged;
        }
    }
    vm.charge_bytes(size - charged)?;
    Ok(joined.finish())
}

fn join_displays(vm: &mut Vm, list: List, separator: Str) -> Outcome<Str> {
    vm.write_string(|vm, out| {
        for (index, item) in list.iter().enumerate() {
            if index != 0 {
                vm.charge(1)?;
                vm.display(separator.into(), out)?;
            }
            vm.display(item, out)?;
        }
        Ok(())
    })
}
