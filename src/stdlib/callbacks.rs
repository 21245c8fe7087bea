//! Natives that call a function back. Each checks its arguments and goes on in a function of `callbacks.zym`.

use std::sync::{Arc, LazyLock};

use super::sort::sort_by_keys;
use crate::bytecode::{self, Program};
use crate::heap::{List, Range, Static, Value};
use crate::support::budget::Budget;
use crate::vm::{Native, Outcome, Vm};

/// A test keeps this the same as what `callbacks.zym` compiles to.
const BYTECODE: &[u8] = include_bytes!("callbacks.zbc");

pub(super) static PROGRAM: LazyLock<Arc<Program>> = LazyLock::new(|| {
    let program = bytecode::read(BYTECODE, &Budget::default()).expect("the library's own bytecode is sound");
    Arc::new(Program { is_library: true, ..program })
});

/// The functions of `callbacks.zym`, in its order.
#[derive(Clone, Copy)]
enum Script {
    Map,
    Filter,
    Reduce,
    Find,
    FindIndex,
    Any,
    All,
    SortBy,
    Sort,
    SortReferences,
}

pub static NATIVES: [Static<Native>; 9] = [
    Native::core("map", 2, |vm| over_items(vm, Script::Map, 1)).runs_code().newer().shared(),
    Native::core("filter", 2, |vm| over_items(vm, Script::Filter, 1)).runs_code().newer().shared(),
    Native::core("reduce", 3, |vm| over_items(vm, Script::Reduce, 2)).runs_code().newer().shared(),
    Native::core("find", 2, |vm| over_items(vm, Script::Find, 1)).runs_code().newer().shared(),
    Native::core("findIndex", 2, |vm| over_items(vm, Script::FindIndex, 1)).runs_code().newer().shared(),
    Native::core("any", 2, |vm| over_items(vm, Script::Any, 1)).runs_code().newer().shared(),
    Native::core("all", 2, |vm| over_items(vm, Script::All, 1)).runs_code().newer().shared(),
    Native::core("sortBy", 2, sort_by).runs_code().newer().shared(),
    Native::core("sort", 2, sort).runs_code().shared(),
];

// Only the functions of `callbacks.zym` are given these. Each has the name that its errors should show.
static STORE_BY_KEYS: Static<Native> = Native::core("sortBy", 3, store_by_keys).shared();
static STORE: Static<Native> = Native::core("sort", 2, store).shared();
static STORE_BY_POSITIONS: Static<Native> = Native::core("sort", 3, store_by_positions).shared();
static REFUSE_ORDER: Static<Native> = Native::core("sort", 1, refuse_order).shared();

/// A snapshot holds these by name, with the code that calls them. So each must keep its name and its meaning for ever.
#[cfg(feature = "snapshots")]
pub(super) static PRIVATE_NATIVES: [(&str, &Static<Native>); 4] = [
    ("$storeByKeys", &STORE_BY_KEYS),
    ("$store", &STORE),
    ("$storeByPositions", &STORE_BY_POSITIONS),
    ("$refuseOrder", &REFUSE_ORDER),
];

fn function(vm: &mut Vm, script: Script) -> Outcome {
    vm.library_function(&PROGRAM, script as usize)
}

/// For cost bounds: the function in which a native goes on with the same arguments, if it does no more than check them.
pub fn script_function_of(vm: &mut Vm, native: Value) -> Option<Value> {
    use Script::*;
    let mut pairs = NATIVES.iter().zip([Map, Filter, Reduce, Find, FindIndex, Any, All]);
    let (_, script) = pairs.find(|(known, _)| native == known.handle().into())?;
    function(vm, script).ok()
}

/// The callback is the second argument, and gets `count` of its own.
fn over_items(vm: &mut Vm, script: Script, count: usize) -> Outcome {
    let (callback, items) = (vm.function_argument(1, count)?, vm.arg(0));
    if items.as_list().is_none() && items.downcast::<Range>().is_none() {
        return Err(vm.wrong_type(0, "a list or a range"));
    }
    let (function, arguments) = (vm.retrying(|vm| function(vm, script))?, [items, callback, vm.arg(2)]);
    Err(vm.continue_in(function, &arguments[..vm.arg_count()], true))
}

/// A copy that the callback cannot reach, whatever it does to the list.
fn snapshot(vm: &mut Vm, list: List) -> Outcome {
    vm.charge_items(list.len())?;
    Ok(list.slice(&mut vm.heap, 0..list.len())?.into())
}

fn sort_by(vm: &mut Vm) -> Outcome {
    let (key, list) = (vm.function_argument(1, 1)?, vm.list_to_change()?);
    let (function, items) = vm.retrying(|vm| Ok((function(vm, Script::SortBy)?, snapshot(vm, list)?)))?;
    Err(vm.continue_in(function, &[list.into(), items, key, STORE_BY_KEYS.handle().into()], true))
}

fn sort(vm: &mut Vm) -> Outcome {
    let (list, compare) = (vm.list_to_change()?, vm.function_argument(1, 2)?);
    let (sort, refuse) = (vm.retrying(|vm| function(vm, Script::Sort))?, REFUSE_ORDER.handle().into());
    if !list.holds_references() {
        let (items, spare) = vm.retrying(|vm| Ok((snapshot(vm, list)?, snapshot(vm, list)?)))?;
        return Err(vm.continue_in(sort, &[list.into(), items, spare, compare, STORE.handle().into(), refuse], false));
    }
    let (items, positions) = vm.retrying(|vm| {
        let positions = List::new(&mut vm.heap)?;
        positions.assign(&mut vm.heap, (0..list.len()).map(Value::count))?;
        Ok((snapshot(vm, list)?, positions.into()))
    })?;
    let (function, store) = (function(vm, Script::SortReferences)?, STORE_BY_POSITIONS.handle().into());
    Err(vm.continue_in(function, &[list.into(), items, positions, compare, sort, store, refuse], false))
}

fn store_by_keys(vm: &mut Vm) -> Outcome {
    let (list, items, keys) = (vm.list_to_change()?, vm.list_arg(1)?, vm.list_arg(2)?);
    sort_by_keys(vm, list, items, keys).map(|()| Value::NULL)
}

fn store(vm: &mut Vm) -> Outcome {
    let sorted = vm.list_arg(1)?;
    store_each(vm, sorted.len(), |index| sorted.get(index))
}

fn store_by_positions(vm: &mut Vm) -> Outcome {
    let (items, positions) = (vm.list_arg(1)?, vm.list_arg(2)?);
    store_each(vm, positions.len(), |index| items.get(positions.get(index)?.as_natural()? as usize))
}

fn store_each(vm: &mut Vm, count: usize, item: impl Fn(usize) -> Option<Value>) -> Outcome {
    let list = vm.list_to_change()?;
    vm.charge_items(count)?;
    list.assign(&mut vm.heap, (0..count).map(|index| item(index).unwrap_or(Value::NULL)))?;
    Ok(Value::NULL)
}

fn refuse_order(vm: &mut Vm) -> Outcome {
    let found = vm.type_phrase(vm.arg(0));
    Err(vm.reject(format_args!("requires a comparator that returns a number, not {found}")))
}
