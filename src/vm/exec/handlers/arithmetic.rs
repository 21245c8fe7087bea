//! Operators that give a number, and `+` on strings.

use super::method::call_operator;
use super::source::{self, FIRST_WORD, Kind, Pair, Source, first, some, with_const, with_source};
use super::{Flow, Frame, Handler, Ip, Vm, portable, write};
use crate::bytecode::{BinaryOp, UnaryOp};
use crate::heap::{Str, Value};
use crate::vm::ops::operators::bitwise;

const ADD: u8 = BinaryOp::Add as u8;
const SUBTRACT: u8 = BinaryOp::Subtract as u8;
const MULTIPLY: u8 = BinaryOp::Multiply as u8;
const DIVIDE: u8 = BinaryOp::Divide as u8;
const INTEGER_OPS: [BinaryOp; 7] = {
    use BinaryOp::*;
    [Remainder, BitAnd, BitOr, BitXor, ShiftLeft, ShiftRight, ShiftRightUnsigned]
};

/// Operands: destination, left, right.
pub fn binary(op: BinaryOp, left: Kind, right: Kind) -> Option<Handler> {
    if let Some(index) = INTEGER_OPS.iter().position(|&listed| listed == op) {
        return with_const!(index, [0, 1, 2, 3, 4, 5, 6], OP: usize =>
            with_source!(left, [Register, Accumulator, Constant], L =>
                with_source!(right, [Register, Accumulator, Constant, Global], R => some(integer::<OP, L, R>))));
    }
    with_const!(op as u8, [ADD, SUBTRACT, MULTIPLY, DIVIDE], OP: u8 =>
        with_source!(left, [Register, Accumulator, Constant, Global, Captured, CapturedCell], L =>
            with_source!(right, [Register, Accumulator, Constant, Global, Captured, CapturedCell], R => some(float::<OP, L, R>))))
}

/// Operands: destination, source.
pub fn unary(op: UnaryOp, source: Kind) -> Option<Handler> {
    with_source!(source, [Register, Accumulator], S => match op {
        UnaryOp::Negate => some(negate::<S>),
        UnaryOp::Not => some(not::<S>),
        UnaryOp::BitNot => some(bit_not::<S>),
        UnaryOp::TypeOf => some(type_of::<S, false>),
        UnaryOp::TypeOfCall => some(type_of::<S, true>),
        UnaryOp::Val | UnaryOp::Clone | UnaryOp::Load => None,
    })
}

/// A double that is known not to be NaN, as a value.
#[inline(always)]
pub fn number(number: f64) -> Value {
    debug_assert!(!number.is_nan());
    super::bits(number)
}

/// Truncates toward zero. NaN, and so any value but a number, gives `i64::MIN`, as does whatever is out of range.
#[inline(always)]
pub fn truncate(number: f64) -> i64 {
    // SAFETY: SSE2 is part of x86-64.
    #[cfg(target_arch = "x86_64")]
    return unsafe { std::arch::x86_64::_mm_cvttsd_si64(std::arch::x86_64::_mm_set_sd(number)) };
    #[cfg(not(target_arch = "x86_64"))]
    if number.abs() < i64::MAX as f64 { number as i64 } else { i64::MIN }
}

/// The integer that a value is. -0 is left to the slow path, which lets one comparison of bits do.
#[inline(always)]
pub fn exact(value: Value) -> Option<i64> {
    let integer = truncate(value.double());
    ((integer as f64).to_bits() == value.bits()).then_some(integer)
}

/// The index that a value is. What is none gives `None` or something beyond any length.
///
/// Adding 2^52 leaves a small whole number in the low bits. That has half the latency of converting there and back.
#[inline(always)]
pub fn index(value: Value) -> Option<u64> {
    const SHIFT: f64 = (1u64 << 52) as f64;
    let shifted = value.double() + SHIFT;
    let rounded = shifted - SHIFT;
    // NaN passes, as that saves a branch, and its bits are then beyond any length.
    let has_fraction = (rounded < value.double()) | (rounded > value.double());
    (!has_fraction).then_some(shifted.to_bits() ^ SHIFT.to_bits())
}

fn float<const OP: u8, L: Source, R: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<L, R>::read(ip, frame, accumulator);
    let (left, right) = (operands.left.double(), operands.right.double());
    let result = match OP {
        ADD => left + right,
        SUBTRACT => left - right,
        MULTIPLY => left * right,
        _ => left / right,
    };
    if result.is_nan() {
        return others::<OP, L, R>(ip, frame, vm, accumulator);
    }
    operands.commit(ip, frame);
    write(ip, frame, vm, number(result), Pair::<L, R>::END)
}

#[cold]
#[inline(never)]
fn others<const OP: u8, L: Source, R: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<L, R>::read(ip, frame, accumulator);
    if OP == ADD
        && let (Some(left), Some(right)) = (operands.left.as_string(), operands.right.as_string())
        && let Some(joined) = join(vm, left, right)
    {
        operands.commit(ip, frame);
        return write(ip, frame, vm, joined.into(), Pair::<L, R>::END);
    }
    if operands.left.as_record().is_none() || operands.right.is_reference() {
        return portable(ip, frame, vm, 0.0);
    }
    // These loads are plain, and doing them again would change nothing.
    operands.commit(ip, frame);
    vm.stack.go_to(ip.skip(Pair::<L, R>::END));
    vm.stack.set_accumulator(operands.left);
    call_operator::<OP>(ip, frame, vm, operands.right.double())
}

#[inline(never)]
fn join(vm: &mut Vm, left: Str, right: Str) -> Option<Str> {
    // The most that it can cost must not run the countdown out, as only the slow path can raise an error.
    if vm.heap.wants_collection() || !vm.meter.can_spend(((left.len() + right.len()) / Str::LONG) as i64) {
        return None;
    }
    let (joined, copied) = left.join(&mut vm.heap, right).ok()?;
    vm.meter.spend((copied / Str::LONG) as i64);
    Some(joined)
}

fn integer<const OP: usize, L: Source, R: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<L, R>::read(ip, frame, accumulator);
    let result = if const { matches!(INTEGER_OPS[OP], BinaryOp::Remainder) } {
        match (exact(operands.left), exact(operands.right)) {
            (Some(left @ 0..), Some(right @ 1..)) => (left as u64 % right as u64) as i64 as f64,
            (Some(left), Some(right @ 1..)) => -((left.unsigned_abs() % right as u64) as i64 as f64),
            _ => return remainder_of_fractions::<L, R>(ip, frame, vm, accumulator),
        }
    } else {
        match (truncate(operands.left.double()), truncate(operands.right.double())) {
            (i64::MIN, _) | (_, i64::MIN) => return portable(ip, frame, vm, accumulator),
            (left, right) => bitwise(INTEGER_OPS[OP], left as i32, right as i32),
        }
    };
    operands.commit(ip, frame);
    write(ip, frame, vm, number(result), Pair::<L, R>::END)
}

#[cold]
#[inline(never)]
fn remainder_of_fractions<L: Source, R: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operands = Pair::<L, R>::read(ip, frame, accumulator);
    let result = operands.left.double() % operands.right.double();
    if result.is_nan() {
        return portable(ip, frame, vm, 0.0);
    }
    operands.commit(ip, frame);
    write(ip, frame, vm, number(result), Pair::<L, R>::END)
}

fn negate<S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    let operand = S::get(first(ip), frame, accumulator).double();
    if operand.is_nan() {
        portable(ip, frame, vm, accumulator)
    } else {
        write(ip, frame, vm, number(-operand), FIRST_WORD)
    }
}

fn not<S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    write(ip, frame, vm, Value::bool(!S::get(first(ip), frame, accumulator).is_truthy()), FIRST_WORD)
}

fn bit_not<S: Source>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    match truncate(S::get(first(ip), frame, accumulator).double()) {
        i64::MIN => portable(ip, frame, vm, accumulator),
        operand => write(ip, frame, vm, Value::int(!(operand as i32)), FIRST_WORD),
    }
}

fn type_of<S: Source, const CALL_FORM: bool>(ip: Ip, frame: Frame, vm: &mut Vm, accumulator: f64) -> Flow {
    #[inline(never)]
    fn name(vm: &mut Vm, value: Value, call_form: bool) -> Option<Str> {
        vm.type_of(value, call_form).ok()?.as_string()
    }
    match name(vm, S::get(first(ip), frame, accumulator), CALL_FORM) {
        Some(name) => write(ip, frame, vm, name.into(), FIRST_WORD),
        None => portable(ip, frame, vm, 0.0),
    }
}
