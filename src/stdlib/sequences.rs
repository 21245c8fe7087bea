//! Natives that take a list or a string.

use super::search::find;
use super::text::{chars_in, substring};
use crate::heap::{List, Range, Static, Str, Value, utf8};
use crate::vm::{Intrinsic, Native, Outcome, Vm};

/// Items compared between charges.
const BLOCK: usize = 1 << 14;

pub static NATIVES: [Static<Native>; 7] = [
    Native::core("length", 1, length).intrinsic(Intrinsic::Length).shared(),
    Native::core("concat", 2, concat).shared(),
    Native::core("indexOf", 2, index_of).shared(),
    Native::core("contains", 2, contains).shared(),
    Native::core("slice", 3, slice).shared(),
    Native::core("slice", 2, slice).newer().shared(),
    Native::core("indexOf", 3, index_of).newer().shared(),
];

enum Sequence {
    List(List),
    String(Str),
}

#[inline(always)]
fn sequence(vm: &mut Vm) -> Outcome<Sequence> {
    let value = vm.arg(0);
    let sequence = value.as_string().map(Sequence::String).or_else(|| value.as_list().map(Sequence::List));
    sequence.ok_or_else(|| vm.wrong_type(0, "a list or a string"))
}

fn length(vm: &mut Vm) -> Outcome {
    if let Some(length) = vm.hooked_length(vm.arg(0)) {
        return length;
    }
    if let Some(range) = vm.arg(0).downcast::<Range>() {
        return Ok(range.length().into());
    }
    Ok(Value::count(match sequence(vm)? {
        Sequence::List(list) => list.len(),
        Sequence::String(string) => string.chars(),
    }))
}

fn concat(vm: &mut Vm) -> Outcome {
    match sequence(vm)? {
        Sequence::List(front) => {
            let back = vm.list_arg(1)?;
            let len = front.len() + back.len();
            vm.charge_items(len)?;
            let list = List::with_capacity(&mut vm.heap, len)?;
            list.extend(&mut vm.heap, front)?;
            list.extend(&mut vm.heap, back)?;
            Ok(list.into())
        }
        Sequence::String(front) => {
            let back = vm.string_arg(1)?;
            let (string, copied) = front.join(&mut vm.heap, back)?;
            vm.charge_bytes(copied)?;
            Ok(string.into())
        }
    }
}

pub fn index_or_minus_one(index: Option<usize>) -> Value {
    index.map_or(Value::int(-1), Value::count)
}

/// The third argument as a bound, or `usual` if there is none.
#[inline(always)]
fn optional_bound(vm: &mut Vm, len: usize, usual: usize) -> Outcome<usize> {
    if vm.arg_count() > 2 { vm.bound_arg(2, len) } else { Ok(usual) }
}

fn index_of(vm: &mut Vm) -> Outcome {
    Ok(index_or_minus_one(match sequence(vm)? {
        Sequence::List(list) => {
            let from = optional_bound(vm, list.len(), 0)?;
            find_item(vm, list, from)?
        }
        Sequence::String(string) => {
            let (needle, from) = (vm.string_arg(1)?, optional_bound(vm, string.chars(), 0)?);
            let rest = if from == 0 { string.bytes() } else { vm.bytes_from(string, from)? };
            find(vm, rest, needle.bytes())?.map(|offset| from + chars_in(string, &rest[..utf8::start(rest, offset)]))
        }
    }))
}

fn contains(vm: &mut Vm) -> Outcome {
    let found = match sequence(vm)? {
        Sequence::List(list) => find_item(vm, list, 0)?,
        Sequence::String(string) => find_text(vm, string)?,
    };
    Ok(found.is_some().into())
}

fn find_text(vm: &mut Vm, string: Str) -> Outcome<Option<usize>> {
    let needle = vm.string_arg(1)?;
    find(vm, string.bytes(), needle.bytes())
}

fn find_item(vm: &mut Vm, list: List, from: usize) -> Outcome<Option<usize>> {
    let wanted = vm.arg(1);
    // Host types define their own equality, and a reloaded function equals its replacement.
    if list.holds_references() || wanted.has_tag(crate::heap::Tag::Object) || wanted.as_closure().is_some() {
        position(vm, list, from, |vm, item| {
            let item = vm.load(item)?;
            vm.equal(item, wanted)
        })
    } else if let Some(number) = wanted.as_number() {
        position(vm, list, from, |_, item| Ok(item.double() == number))
    } else if let Some(text) = wanted.as_string().map(Str::bytes) {
        position(vm, list, from, |vm, item| match item.as_string().map(Str::bytes) {
            Some(other) if other.len() == text.len() && other.first() == text.first() => {
                vm.charge_bytes(text.len())?;
                Ok(other == text)
            }
            _ => Ok(false),
        })
    } else {
        position(vm, list, from, |_, item| Ok(item == wanted))
    }
}

#[inline(always)]
fn position(
    vm: &mut Vm,
    list: List,
    from: usize,
    matches: impl Fn(&mut Vm, Value) -> Outcome<bool>,
) -> Outcome<Option<usize>> {
    for start in (from..list.len()).step_by(BLOCK) {
        let end = list.len().min(start + BLOCK);
        for index in start..end {
            let Some(item) = list.get(index) else { break };
            if matches(vm, item)? {
                vm.charge_items(index - start)?;
                return Ok(Some(index));
            }
        }
        vm.charge_items(end.saturating_sub(start))?;
    }
    Ok(None)
}

fn slice(vm: &mut Vm) -> Outcome {
    match sequence(vm)? {
        Sequence::List(list) => {
            let start = vm.bound_arg(1, list.len())?;
            let end = optional_bound(vm, list.len(), list.len())?.max(start);
            vm.charge_items(end - start)?;
            Ok(list.slice(&mut vm.heap, start..end)?.into())
        }
        Sequence::String(string) => {
            let range = vm.bound_arg(1, string.chars())?..optional_bound(vm, string.chars(), string.chars())?;
            Ok(substring(vm, string, range)?.into())
        }
    }
}
