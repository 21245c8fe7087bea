//! What the operators do.

use crate::bytecode::{BinaryOp, Comparison, UnaryOp};
use crate::heap::{Tag, Value};
use crate::vm::{Fault, Outcome, Vm};

/// Truncates toward zero and wraps; NaN and the infinities give 0.
pub fn int32(number: f64) -> i32 {
    const WRAP: f64 = (1u64 << 32) as f64;
    (if number.abs() < WRAP * WRAP / 2.0 { number } else { number % WRAP }) as i64 as i32
}

#[inline(always)]
pub fn bitwise(op: BinaryOp, left: i32, right: i32) -> f64 {
    match op {
        BinaryOp::BitAnd => (left & right).into(),
        BinaryOp::BitOr => (left | right).into(),
        BinaryOp::BitXor => (left ^ right).into(),
        BinaryOp::ShiftLeft => left.wrapping_shl(right as u32).into(),
        BinaryOp::ShiftRight => left.wrapping_shr(right as u32).into(),
        _ => (left as u32).wrapping_shr(right as u32).into(),
    }
}

fn binary_symbol(op: BinaryOp) -> &'static str {
    ["+", "-", "*", "/", "%", "&", "|", "^", "<<", ">>", ">>>"][op as usize]
}

fn comparison_symbol(op: Comparison) -> &'static str {
    ["==", "!=", "<", "<=", ">", ">="][op as usize]
}

impl Vm {
    pub fn binary(&mut self, op: BinaryOp, left: Value, right: Value) -> Outcome {
        if let (Some(left), Some(right)) = (left.as_number(), right.as_number()) {
            return Ok(Value::number(match op {
                BinaryOp::Add => left + right,
                BinaryOp::Subtract => left - right,
                BinaryOp::Multiply => left * right,
                BinaryOp::Divide => left / right,
                BinaryOp::Remainder if right == 0.0 => {
                    return Err(self.error(format_args!("Remainder of a division by zero")));
                }
                BinaryOp::Remainder => left % right,
                _ => bitwise(op, int32(left), int32(right)),
            }));
        }
        if let (BinaryOp::Add, Some(left), Some(right)) = (op, left.as_string(), right.as_string()) {
            if let Some(longest) = self.heap.longest_join().filter(|&longest| left.len() + right.len() > longest) {
                return Err(self.error(format_args!(
                    "The joined string would exceed the longest string allowed, {longest} bytes"
                )));
            }
            let (joined, copied) = left.join(&mut self.heap, right)?;
            self.charge_bytes(copied)?;
            return Ok(joined.into());
        }
        if let Some(result) = self.hooked_binary(op, left, right) {
            return result;
        }
        let wanted = if op == BinaryOp::Add { "two numbers or two strings" } else { "numbers" };
        Err(self.wrong_operands(binary_symbol(op), wanted, left, right))
    }

    #[cold]
    fn wrong_operands(&mut self, symbol: &str, wanted: &str, left: Value, right: Value) -> Fault {
        let (left, right) = (self.type_phrase(left), self.type_phrase(right));
        self.error(format_args!("Operands of '{symbol}' must be {wanted}, not {left} and {right}"))
    }

    /// `==`.
    #[inline]
    pub fn equal(&mut self, left: Value, right: Value) -> Outcome<bool> {
        if let (Some(one), Some(other)) = (left.as_string(), right.as_string())
            && one != other
            && one.len() == other.len()
        {
            self.charge_bytes(one.len())?;
        }
        if left.has_tag(Tag::Object)
            && let Some(equal) = self.hooked_comparison(Comparison::Equal, left, right)
        {
            return equal;
        }
        Ok(self.newest(left).equals(self.newest(right)))
    }

    pub fn compare(&mut self, op: Comparison, left: Value, right: Value) -> Outcome<bool> {
        match (op, left.as_number().zip(right.as_number())) {
            (Comparison::Equal, _) => self.equal(left, right),
            (Comparison::NotEqual, _) => self.equal(left, right).map(|equal| !equal),
            (Comparison::Less, Some((left, right))) => Ok(left < right),
            (Comparison::LessEqual, Some((left, right))) => Ok(left <= right),
            (Comparison::Greater, Some((left, right))) => Ok(left > right),
            (Comparison::GreaterEqual, Some((left, right))) => Ok(left >= right),
            (_, None) if let (Some(left), Some(right)) = (left.as_string(), right.as_string()) => {
                self.charge_bytes(left.len().min(right.len()))?;
                let order = left.bytes().cmp(right.bytes());
                Ok(match op {
                    Comparison::Less => order.is_lt(),
                    Comparison::LessEqual => order.is_le(),
                    Comparison::Greater => order.is_gt(),
                    _ => order.is_ge(),
                })
            }
            (_, None) => self
                .hooked_comparison(op, left, right)
                .unwrap_or_else(|| Err(self.wrong_operands(comparison_symbol(op), "numbers", left, right))),
        }
    }

    pub(in crate::vm) fn unary(&mut self, op: UnaryOp, value: Value) -> Outcome {
        match (op, value.as_number()) {
            (UnaryOp::Negate, Some(number)) => Ok(Value::number(-number)),
            (UnaryOp::BitNot, Some(number)) => Ok(Value::int(!int32(number))),
            (UnaryOp::Negate | UnaryOp::BitNot, None) => {
                if let Some(result) = (op == UnaryOp::Negate).then(|| self.hooked_negation(value)).flatten() {
                    return result;
                }
                let symbol = if op == UnaryOp::Negate { '-' } else { '~' };
                Err(self.error(format_args!("Operand of '{symbol}' must be a number, not {}", self.type_phrase(value))))
            }
            (UnaryOp::Not, _) => Ok(Value::bool(!value.is_truthy())),
            (UnaryOp::TypeOf | UnaryOp::TypeOfCall, _) => self.type_of(value, op == UnaryOp::TypeOfCall),
            (UnaryOp::Val, _) => self.copy_val(value),
            (UnaryOp::Clone, _) => self.copy_clone(value),
            (UnaryOp::Load, _) => self.load(value),
        }
    }
}
