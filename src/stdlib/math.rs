//! Functions of numbers.
//!
//! Most are the platform's, through the standard library. It has no `remainder`, and computes the inverse hyperbolic
//! functions by formulas that lose digits, so those come from `libm`.

use std::f64::consts::PI;

use crate::heap::{Static, Value, number};
use crate::vm::{Intrinsic, Native, Outcome, Vm};

pub static NATIVES: [Static<Native>; 42] = [
    Native::core("abs", 1, |vm| unary(vm, f64::abs)).intrinsic(Intrinsic::Abs).shared(),
    Native::core("floor", 1, |vm| unary(vm, f64::floor)).intrinsic(Intrinsic::Floor).shared(),
    Native::core("ceil", 1, |vm| unary(vm, f64::ceil)).intrinsic(Intrinsic::Ceil).shared(),
    Native::core("trunc", 1, |vm| unary(vm, f64::trunc)).shared(),
    Native::core("round", 1, |vm| unary(vm, f64::round)).shared(),
    Native::core("sign", 1, |vm| unary(vm, |x| f64::from(i8::from(x > 0.0) - i8::from(x < 0.0)))).shared(),
    Native::core("sqrt", 1, |vm| partial(vm, f64::sqrt, |x| x < 0.0, "that is not negative"))
        .intrinsic(Intrinsic::Sqrt)
        .shared(),
    Native::core("cbrt", 1, |vm| unary(vm, f64::cbrt)).shared(),
    Native::core("exp", 1, |vm| unary(vm, f64::exp)).shared(),
    Native::core("exp2", 1, |vm| unary(vm, f64::exp2)).shared(),
    Native::core("expm1", 1, |vm| unary(vm, f64::exp_m1)).shared(),
    Native::core("hypot", 2, |vm| binary(vm, f64::hypot)).shared(),
    Native::core("pow", 2, |vm| binary(vm, f64::powf)).shared(),
    Native::core("log", 1, |vm| logarithm(vm, f64::ln)).shared(),
    Native::core("log2", 1, |vm| logarithm(vm, f64::log2)).shared(),
    Native::core("log10", 1, |vm| logarithm(vm, f64::log10)).shared(),
    Native::core("log1p", 1, |vm| partial(vm, f64::ln_1p, |x| x <= -1.0, "above -1")).shared(),
    Native::core("sin", 1, |vm| unary(vm, f64::sin)).shared(),
    Native::core("cos", 1, |vm| unary(vm, f64::cos)).shared(),
    Native::core("tan", 1, |vm| unary(vm, f64::tan)).shared(),
    Native::core("asin", 1, |vm| partial(vm, f64::asin, |x| x.abs() > 1.0, "from -1 to 1")).shared(),
    Native::core("acos", 1, |vm| partial(vm, f64::acos, |x| x.abs() > 1.0, "from -1 to 1")).shared(),
    Native::core("atan", 1, |vm| unary(vm, f64::atan)).shared(),
    Native::core("atan2", 2, |vm| binary(vm, f64::atan2)).shared(),
    Native::core("sinh", 1, |vm| unary(vm, f64::sinh)).shared(),
    Native::core("cosh", 1, |vm| unary(vm, f64::cosh)).shared(),
    Native::core("tanh", 1, |vm| unary(vm, f64::tanh)).shared(),
    Native::core("asinh", 1, |vm| unary(vm, libm::asinh)).shared(),
    Native::core("acosh", 1, |vm| partial(vm, libm::acosh, |x| x < 1.0, "of at least 1")).shared(),
    Native::core("atanh", 1, |vm| partial(vm, libm::atanh, |x| x.abs() >= 1.0, "above -1 and below 1")).shared(),
    Native::core("min", 2, |vm| binary(vm, |x, y| if x < y { x } else { y })).intrinsic(Intrinsic::Min).shared(),
    Native::core("max", 2, |vm| binary(vm, |x, y| if x > y { x } else { y })).intrinsic(Intrinsic::Max).shared(),
    Native::core("clamp", 3, clamp).shared(),
    Native::core("fmod", 2, |vm| division(vm, |x, y| x % y)).shared(),
    Native::core("remainder", 2, |vm| division(vm, libm::remainder)).shared(),
    Native::core("toRadians", 1, |vm| unary(vm, |x| x * PI / 180.0)).shared(),
    Native::core("toDegrees", 1, |vm| unary(vm, |x| x * 180.0 / PI)).shared(),
    Native::core("lerp", 3, lerp).shared(),
    Native::core("map", 5, map_range).shared(),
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

#[inline(always)]
fn unary(vm: &mut Vm, function: impl Fn(f64) -> f64) -> Outcome {
    Ok(function(vm.number_arg(0)?).into())
}

#[inline(always)]
fn binary(vm: &mut Vm, function: impl Fn(f64, f64) -> f64) -> Outcome {
    let [x, y] = numbers(vm)?;
    Ok(function(x, y).into())
}

/// The test is for numbers `outside` the domain, so that NaN passes.
#[inline(always)]
fn partial(vm: &mut Vm, function: impl Fn(f64) -> f64, outside: impl Fn(f64) -> bool, domain: &str) -> Outcome {
    let x = vm.number_arg(0)?;
    if outside(x) {
        return Err(vm.reject(format_args!("requires a number {domain}, not {}", number::lossless(x))));
    }
    Ok(function(x).into())
}

#[inline(always)]
fn logarithm(vm: &mut Vm, function: impl Fn(f64) -> f64) -> Outcome {
    partial(vm, function, |x| x <= 0.0, "above 0")
}

#[inline(always)]
fn division(vm: &mut Vm, function: impl Fn(f64, f64) -> f64) -> Outcome {
    let [x, y] = numbers(vm)?;
    if y == 0.0 {
        return Err(vm.reject(format_args!("requires a divisor that is not zero")));
    }
    Ok(function(x, y).into())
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
