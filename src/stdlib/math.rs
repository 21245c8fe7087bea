//! Functions of numbers.
//!
//! Most are the platform's, through the standard library. It has no `remainder`, and computes the inverse hyperbolic
//! functions by formulas that lose digits, so those come from `libm`.

use std::f64::consts::PI;

use super::ranges::{greater, lesser};
use crate::heap::{Static, Value, number};
use crate::vm::{Intrinsic, Native, Outcome, Vm, int32};

pub static NATIVES: [Static<Native>; 43] = [
    Native::core("abs", 1, |vm| Ok(vm.number_arg(0)?.abs().into())).intrinsic(Intrinsic::Abs).shared(),
    Native::core("floor", 1, |vm| Ok(vm.number_arg(0)?.floor().into())).intrinsic(Intrinsic::Floor).shared(),
    Native::core("ceil", 1, |vm| Ok(vm.number_arg(0)?.ceil().into())).intrinsic(Intrinsic::Ceil).shared(),
    Native::core("trunc", 1, |vm| Ok(vm.number_arg(0)?.trunc().into())).intrinsic(Intrinsic::Trunc).shared(),
    Native::core("sqrt", 1, |vm| Ok(within(vm, |x| x < 0.0, "that is not negative")?.sqrt().into()))
        .intrinsic(Intrinsic::Sqrt)
        .shared(),
    Native::core("min", 2, |vm| numbers(vm).map(|[x, y]| lesser(x, y).into())).intrinsic(Intrinsic::Min).shared(),
    Native::core("max", 2, |vm| numbers(vm).map(|[x, y]| greater(x, y).into())).intrinsic(Intrinsic::Max).shared(),
    // MinGW's `round` takes the number just below a half up to 1.
    unary("round", libm::round, total),
    unary("sign", |x| f64::from(i8::from(x > 0.0) - i8::from(x < 0.0)), total),
    unary("cbrt", f64::cbrt, total),
    unary("exp", f64::exp, total),
    unary("exp2", f64::exp2, total),
    unary("expm1", f64::exp_m1, total),
    unary("log", f64::ln, logarithm),
    unary("log2", f64::log2, logarithm),
    unary("log10", f64::log10, logarithm),
    unary("log1p", f64::ln_1p, |vm| partial(vm, |x| x <= -1.0, "above -1")),
    unary("sin", f64::sin, total),
    unary("cos", f64::cos, total),
    unary("tan", f64::tan, total),
    unary("asin", f64::asin, |vm| partial(vm, |x| x.abs() > 1.0, "from -1 to 1")),
    unary("acos", f64::acos, |vm| partial(vm, |x| x.abs() > 1.0, "from -1 to 1")),
    unary("atan", f64::atan, total),
    unary("sinh", f64::sinh, total),
    unary("cosh", f64::cosh, total),
    unary("tanh", f64::tanh, total),
    unary("asinh", libm::asinh, total),
    unary("acosh", libm::acosh, |vm| partial(vm, |x| x < 1.0, "of at least 1")),
    unary("atanh", libm::atanh, |vm| partial(vm, |x| x.abs() >= 1.0, "above -1 and below 1")),
    unary("toRadians", |x| x * PI / 180.0, total),
    unary("toDegrees", |x| x * 180.0 / PI, total),
    binary("hypot", f64::hypot, total),
    binary("pow", |x, y| if y == 2.0 { x * x } else { x.powf(y) }, total),
    binary("atan2", f64::atan2, total),
    binary("fmod", |x, y| x % y, division),
    binary("remainder", libm::remainder, division),
    Native::core("clamp", 3, clamp).shared(),
    Native::core("lerp", 3, lerp).shared(),
    Native::core("map", 5, map_range).shared(),
    Native::core("imul", 2, total).intrinsic(Intrinsic::Binary(low_product)).newer().shared(),
    Native::core("isNaN", 1, |vm| Ok((vm.arg(0) == Value::NAN).into())).shared(),
    Native::core("isInfinite", 1, |vm| Ok(vm.arg(0).double().is_infinite().into())).shared(),
    Native::core("isFinite", 1, |vm| Ok(vm.arg(0).double().is_finite().into())).shared(),
];

#[inline(always)]
fn numbers<const N: usize>(vm: &mut Vm) -> Outcome<[f64; N]> {
    let mut numbers = [0.0; N];
    for (position, number) in numbers.iter_mut().enumerate() {
        *number = vm.number_arg(position)?;
    }
    Ok(numbers)
}

/// `entry` checks the arguments. It is skipped for numbers that give a finite result, so outside its domain the
/// function must give none.
const fn unary(name: &'static str, function: fn(f64) -> f64, entry: fn(&mut Vm) -> Outcome) -> Static<Native> {
    Native::core(name, 1, entry).intrinsic(Intrinsic::Unary(function)).shared()
}

const fn binary(name: &'static str, function: fn(f64, f64) -> f64, entry: fn(&mut Vm) -> Outcome) -> Static<Native> {
    Native::core(name, 2, entry).intrinsic(Intrinsic::Binary(function)).shared()
}

/// Applies the running native's function to any numbers.
fn total(vm: &mut Vm) -> Outcome {
    match vm.callee().and_then(|native| native.intrinsic) {
        Some(Intrinsic::Unary(function)) => Ok(function(vm.number_arg(0)?).into()),
        Some(Intrinsic::Binary(function)) => numbers(vm).map(|[x, y]| function(x, y).into()),
        _ => unreachable!("only `unary` and `binary` natives come here"),
    }
}

/// The test is for numbers `outside` the domain, so that NaN passes.
fn within(vm: &mut Vm, outside: fn(f64) -> bool, domain: &str) -> Outcome<f64> {
    let x = vm.number_arg(0)?;
    if outside(x) {
        return Err(vm.reject(format_args!("requires a number {domain}, not {}", number::lossless(x))));
    }
    Ok(x)
}

fn partial(vm: &mut Vm, outside: fn(f64) -> bool, domain: &str) -> Outcome {
    within(vm, outside, domain)?;
    total(vm)
}

fn logarithm(vm: &mut Vm) -> Outcome {
    partial(vm, |x| x <= 0.0, "above 0")
}

fn division(vm: &mut Vm) -> Outcome {
    let [_, divisor] = numbers(vm)?;
    if divisor == 0.0 {
        return Err(vm.reject(format_args!("requires a divisor that is not zero")));
    }
    total(vm)
}

fn low_product(x: f64, y: f64) -> f64 {
    int32(x).wrapping_mul(int32(y)).into()
}

fn clamp(vm: &mut Vm) -> Outcome {
    let [x, low, high] = numbers(vm)?;
    if low > high {
        return Err(vm.reject(format_args!("requires a lower bound that is not above the upper bound")));
    }
    // `f64::clamp` panics if a bound is NaN.
    let raised = if x < low { low } else { x };
    Ok(if raised > high { high } else { raised }.into())
}

fn lerp(vm: &mut Vm) -> Outcome {
    let [from, to, fraction] = numbers(vm)?;
    Ok((from + fraction * (to - from)).into())
}

fn map_range(vm: &mut Vm) -> Outcome {
    let [x, from_start, from_end, to_start, to_end] = numbers(vm)?;
    if from_start == from_end {
        return Err(vm.reject(format_args!("requires an input range whose ends differ")));
    }
    Ok(((x - from_start) * (to_end - to_start) / (from_end - from_start) + to_start).into())
}
