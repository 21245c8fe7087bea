//! Making ranges, and the natives that sum up a list or a range.

use crate::heap::{Range, Static, Value, number};
use crate::vm::{Intrinsic, Native, Outcome, Vm};

/// Numbers read between charges.
const BLOCK: usize = 1 << 12;

pub static NATIVES: [Static<Native>; 8] = [
    Native::core("range", 1, range).intrinsic(Intrinsic::Range).newer().shared(),
    Native::core("range", 2, range).intrinsic(Intrinsic::Range).newer().shared(),
    Native::core("range", 3, range).intrinsic(Intrinsic::Range).newer().shared(),
    Native::core("sum", 1, |vm| Ok(fold_items(vm, |sum, x| sum + x)?.unwrap_or(0.0).into())).newer().shared(),
    Native::core("min", 1, |vm| extreme_item(vm, lesser)).newer().shared(),
    Native::core("max", 1, |vm| extreme_item(vm, greater)).newer().shared(),
    Native::core("min", 3, |vm| fold_arguments(vm, lesser)).variadic().newer().shared(),
    Native::core("max", 3, |vm| fold_arguments(vm, greater)).variadic().newer().shared(),
];

fn range(vm: &mut Vm) -> Outcome {
    let first = vm.number_arg(0)?;
    let (start, end) = if vm.arg_count() == 1 { (0.0, first) } else { (first, vm.number_arg(1)?) };
    let step = if vm.arg_count() == 3 { vm.number_arg(2)? } else { 1.0 };
    let Some(range) = Range::new(start, end, step) else {
        let [start, end, step] = [start, end, step].map(number::lossless);
        return Err(vm.reject(format_args!(
            "requires a finite start, an end that is not NaN, and a finite step that is not 0, not {start}, {end} and {step}"
        )));
    };
    Ok(vm.heap.boxed(range)?.into())
}

pub fn lesser(x: f64, y: f64) -> f64 {
    if x < y { x } else { y }
}

pub fn greater(x: f64, y: f64) -> f64 {
    if x > y { x } else { y }
}

fn fold_arguments(vm: &mut Vm, combine: fn(f64, f64) -> f64) -> Outcome {
    vm.charge_items(vm.arg_count())?;
    let first = vm.number_arg(0)?;
    Ok((1..vm.arg_count()).try_fold(first, |so_far, at| vm.number_arg(at).map(|x| combine(so_far, x)))?.into())
}

#[inline(always)]
fn extreme_item(vm: &mut Vm, combine: impl Fn(f64, f64) -> f64) -> Outcome {
    fold_items(vm, combine)?
        .map(Value::number)
        .ok_or_else(|| vm.reject(format_args!("cannot choose from an empty list")))
}

/// Combines the numbers of a list or a range from the left. `None` if there are none.
#[inline(always)]
fn fold_items(vm: &mut Vm, combine: impl Fn(f64, f64) -> f64) -> Outcome<Option<f64>> {
    if let Some(range) = vm.arg(0).downcast::<Range>() {
        return fold(vm, range.iter().map(Value::number), combine);
    }
    let list = vm.arg(0).as_list().ok_or_else(|| vm.wrong_type(0, "a list or a range"))?;
    fold(vm, list.iter(), combine)
}

#[inline(always)]
fn fold(vm: &mut Vm, items: impl Iterator<Item = Value>, combine: impl Fn(f64, f64) -> f64) -> Outcome<Option<f64>> {
    let (mut result, mut uncharged) = (None, 0);
    for item in items {
        let item = vm.load(item)?;
        let Some(number) = item.as_number() else {
            let found = vm.type_phrase(item);
            vm.charge_items(uncharged)?;
            return Err(vm.reject(format_args!("requires a list of numbers, not one that holds {found}")));
        };
        result = Some(result.map_or(number, |so_far| combine(so_far, number)));
        uncharged += 1;
        if uncharged == BLOCK {
            vm.charge_items(std::mem::take(&mut uncharged))?;
        }
    }
    vm.charge_items(uncharged).map(|()| result)
}
