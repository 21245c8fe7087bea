//! Core natives as instructions. A call is linked to one of these only while it finds that native, and each leaves
//! all but its common case to the native itself.

use super::arithmetic::{index, number, truncate};
use super::call::{CALL_WORDS, call_linked_native, linked_native, site};
use super::{Flow, Frame, Handler, Ip, Vm, next};
use crate::heap::{Str, Value};
use crate::vm::Intrinsic;

/// A handler from a function of the VM and the arguments that gives `None`, having changed nothing, to decline.
macro_rules! inline {
    (|$vm:pat_param, $($argument:ident),*| $body:expr) => {
        |ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64| -> Flow {
            #[inline(always)]
            fn body($vm: &Vm, $($argument: Value),*) -> Option<Value> {
                $body
            }
            const COUNT: usize = [$(stringify!($argument)),*].len();
            let [$($argument),*] = std::array::from_fn::<_, COUNT, _>(|index| frame.get(ip.short(index)));
            let Some(result) = body(vm, $($argument),*) else { return call_linked_native::<COUNT>(ip, frame, vm, accumulator) };
            frame.set(site(ip).dst, result);
            next(ip.skip(CALL_WORDS), frame, vm, result.double())
        }
    };
}

pub fn handler(intrinsic: Intrinsic) -> Option<Handler> {
    Some(match intrinsic {
        Intrinsic::Range | Intrinsic::Yield | Intrinsic::Resume { .. } => return None,
        Intrinsic::Length => inline!(|_, of| match of.as_list() {
            Some(list) => Some(Value::count(list.len())),
            None => Some(Value::count(of.as_string()?.chars())),
        }),
        Intrinsic::Size => inline!(|_, of| Some(Value::count(match of.as_map() {
            Some(map) => map.len(),
            None => of.as_table()?.len(),
        }))),
        Intrinsic::Push => {
            inline!(|vm, list, item| (vm.heap.skips_barrier(item) && list.as_list()?.push_plain(item))
                .then_some(Value::NULL))
        }
        Intrinsic::Pop => inline!(|_, list| list.as_list().filter(|list| list.is_plain())?.pop()),
        Intrinsic::Shift => inline!(|_, list| list.as_list().filter(|list| list.is_plain())?.shift()),
        Intrinsic::Sqrt => inline!(|_, x| (x.double() >= 0.0).then(|| number(x.double().sqrt()))),
        Intrinsic::Abs => inline!(|_, x| (!x.double().is_nan()).then(|| number(x.double().abs()))),
        Intrinsic::Floor => inline!(|_, x| floor(x.double()).map(number)),
        Intrinsic::Ceil => inline!(|_, x| floor(-x.double()).map(|floor| number(-floor))),
        Intrinsic::Trunc => inline!(|_, x| floor(x.double().abs()).map(|whole| number(whole.copysign(x.double())))),
        Intrinsic::Unary(_) => of_numbers::<1>,
        Intrinsic::Binary(_) => of_numbers::<2>,
        Intrinsic::Min => inline!(|_, x, y| ordered(x, y).map(|(x, y)| number(if x < y { x } else { y }))),
        Intrinsic::Max => inline!(|_, x, y| ordered(x, y).map(|(x, y)| number(if x > y { x } else { y }))),
        Intrinsic::CharAt => inline!(|_, text, at| byte_at(text, at).map(|byte| Str::of_byte(byte).into())),
        Intrinsic::CharCodeAt => inline!(|_, text, at| byte_at(text, at).map(|byte| Value::int(byte.into()))),
    })
}

fn of_numbers<const COUNT: usize>(ip: Ip, frame: Frame, vm: &mut Vm, _: f64) -> Flow {
    let (x, y) = (frame.get(ip.short(0)), frame.get(ip.short(COUNT - 1)));
    let result = match (ordered(x, y), linked_native(ip).intrinsic) {
        (Some((x, _)), Some(Intrinsic::Unary(function))) if COUNT == 1 => function(x),
        (Some((x, y)), Some(Intrinsic::Binary(function))) if COUNT == 2 => function(x, y),
        _ => f64::NAN,
    };
    if !result.is_finite() {
        return call_linked_native::<COUNT>(ip, frame, vm, 0.0);
    }
    frame.set(site(ip).dst, number(result));
    next(ip.skip(CALL_WORDS), frame, vm, result)
}

/// Without the instruction for it, which not every x86-64 has, `f64::floor` is a call.
#[inline(always)]
fn floor(x: f64) -> Option<f64> {
    let whole = Some(truncate(x)).filter(|&whole| whole != i64::MIN)? as f64;
    Some(if x > 0.0 {
        whole
    } else if whole > x {
        whole - 1.0
    } else {
        x
    })
}

#[inline(always)]
fn ordered(x: Value, y: Value) -> Option<(f64, f64)> {
    (!(x.double().is_nan() | y.double().is_nan())).then_some((x.double(), y.double()))
}

#[inline(always)]
pub(super) fn byte_at(text: Value, at: Value) -> Option<u8> {
    text.as_string().filter(|text| text.is_narrow())?.bytes().get(usize::try_from(index(at)?).ok()?).copied()
}
