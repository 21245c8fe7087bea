//! What is known of a number.
//!
//! Rounding never reverses an order, so bounds that are computed with the script's own arithmetic hold exactly.

use crate::bytecode::{BinaryOp, Comparison};
use std::hash::{Hash, Hasher};

/// Up to here, every whole number is a double.
pub const EXACT_LIMIT: f64 = (1u64 << 53) as f64;

/// A number from `low` to `high`, or perhaps NaN. The bounds themselves are never NaN.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Range {
    pub low: f64,
    pub high: f64,
    pub nan: bool,
    /// It has no fraction.
    pub whole: bool,
}

impl Eq for Range {}

impl Hash for Range {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // Adding zero makes the two zeros, which are equal, alike.
        [self.low, self.high].map(|bound| (bound + 0.0).to_bits()).hash(state);
    }
}

impl Range {
    pub const ANY: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY, nan: true, whole: false };
    const INT32: Self = Self::whole(i32::MIN as f64, i32::MAX as f64);

    const fn whole(low: f64, high: f64) -> Self {
        Self { low, high, nan: false, whole: true }
    }

    pub fn of(number: f64) -> Self {
        if number.is_nan() {
            return Self::ANY;
        }
        Self { low: number, high: number, nan: false, whole: number.trunc() == number }
    }

    pub fn exact(self) -> Option<f64> {
        (self.low == self.high && !self.nan).then_some(self.low)
    }

    pub fn is_finite(self) -> bool {
        self.magnitude().is_finite() && !self.nan
    }

    pub fn magnitude(self) -> f64 {
        self.low.abs().max(self.high.abs())
    }

    pub fn join(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
            nan: self.nan || other.nan,
            whole: self.whole && other.whole,
        }
    }

    pub fn negated(self) -> Self {
        Self { low: -self.high, high: -self.low, ..self }
    }

    pub fn plus(self, other: Self) -> Self {
        let opposed = |up: Self, down: Self| up.high == f64::INFINITY && down.low == f64::NEG_INFINITY;
        Self {
            // `max` and `min` drop the NaN that opposite infinities give.
            low: (self.low + other.low).max(f64::NEG_INFINITY),
            high: (self.high + other.high).min(f64::INFINITY),
            nan: self.nan || other.nan || opposed(self, other) || opposed(other, self),
            whole: self.whole && other.whole,
        }
    }

    /// `self < other ? self : other`
    pub fn minimum(self, other: Self) -> Self {
        let high = if self.nan { other.high } else { self.high.min(other.high) };
        Self { high, nan: other.nan, ..self.join(other) }
    }

    pub fn maximum(self, other: Self) -> Self {
        self.negated().minimum(other.negated()).negated()
    }

    pub fn clamped(self, low: Self, high: Self) -> Self {
        let any = self.join(low).join(high);
        if low.nan || high.nan || low.low > high.high {
            return any;
        }
        Self { low: low.low, high: high.high, ..any }
    }

    pub fn binary(self, op: BinaryOp, other: Self) -> Self {
        let finite = self.is_finite() && other.is_finite();
        match op {
            BinaryOp::Add => self.plus(other),
            BinaryOp::Subtract => self.plus(other.negated()),
            BinaryOp::Multiply if finite => {
                Self { whole: self.whole && other.whole, ..self.corners(other, |left, right| left * right) }
            }
            BinaryOp::Divide if finite && (other.low > 0.0 || other.high < 0.0) => {
                let quotient = self.corners(other, |left, right| left / right);
                Self { whole: quotient.whole && quotient.exact().is_some(), ..quotient }
            }
            BinaryOp::Multiply | BinaryOp::Divide => Self::ANY,
            BinaryOp::Remainder => self.remainder(other),
            _ => self.bitwise(op, other),
        }
    }

    fn corners(self, other: Self, op: fn(f64, f64) -> f64) -> Self {
        let edge = |left| Self::of(op(left, other.low)).join(Self::of(op(left, other.high)));
        edge(self.low).join(edge(self.high))
    }

    fn remainder(self, divisor: Self) -> Self {
        if let (Some(left), Some(right)) = (self.exact(), divisor.exact()) {
            return Self::of(left % right);
        }
        let whole = self.whole && divisor.whole;
        let most = if whole { (divisor.magnitude() - 1.0).max(0.0) } else { divisor.magnitude() };
        Self {
            low: self.low.clamp(-most, 0.0),
            high: self.high.clamp(0.0, most),
            nan: !self.is_finite() || divisor.nan,
            whole,
        }
    }

    pub fn bitwise(self, op: BinaryOp, other: Self) -> Self {
        if let (Some(left), Some(right)) = (self.int32(), other.int32()) {
            return Self::of(match op {
                BinaryOp::BitAnd => f64::from(left & right),
                BinaryOp::BitOr => f64::from(left | right),
                BinaryOp::BitXor => f64::from(left ^ right),
                BinaryOp::ShiftLeft => f64::from(left << (right & 31)),
                BinaryOp::ShiftRight => f64::from(left >> (right & 31)),
                _ => f64::from(left as u32 >> (right & 31)),
            });
        }
        match (op, self.int32().or(other.int32())) {
            (BinaryOp::BitAnd, Some(mask @ 0..)) => Self::whole(0.0, mask.into()),
            (BinaryOp::ShiftRightUnsigned, _) => Self::whole(0.0, u32::MAX.into()),
            _ => Self::INT32,
        }
    }

    fn int32(self) -> Option<i32> {
        self.exact().filter(|number| number.abs() <= EXACT_LIMIT).map(|number| number as i64 as i32)
    }

    /// What is left of both operands if the comparison gives `outcome`. `None` if it cannot.
    pub fn assume(self, op: Comparison, other: Self, outcome: bool) -> Option<(Self, Self)> {
        match (op, outcome) {
            (Comparison::Equal, false) | (Comparison::NotEqual, true) => {
                Some((self.without(other.exact())?, other.without(self.exact())?))
            }
            (Comparison::Equal | Comparison::NotEqual, _) => {
                Some((self.within(other.low, other.high)?, other.within(self.low, self.high)?))
            }
            (Comparison::Greater | Comparison::GreaterEqual, _) => {
                other.assume(mirrored(op), self, outcome).map(|(right, left)| (left, right))
            }
            (Comparison::Less, true) => {
                Some((self.within(self.low, other.high.next_down())?, other.within(self.low.next_up(), other.high)?))
            }
            (Comparison::LessEqual, true) => {
                Some((self.within(self.low, other.high)?, other.within(self.low, other.high)?))
            }
            (_, false) => {
                let ordered = self.assume(opposite(op), other, true);
                if !self.nan && !other.nan {
                    return ordered;
                }
                // A NaN on one side fails the comparison whatever the other side is.
                let (left, right) = ordered.unwrap_or((self, other));
                Some((
                    if other.nan { self } else { Self { nan: true, ..left } },
                    if self.nan { other } else { Self { nan: true, ..right } },
                ))
            }
        }
    }

    fn within(self, low: f64, high: f64) -> Option<Self> {
        let (low, high) = if self.whole { (low.ceil(), high.floor()) } else { (low, high) };
        let narrowed = Self { low: self.low.max(low), high: self.high.min(high), nan: false, ..self };
        (narrowed.low <= narrowed.high).then_some(narrowed)
    }

    fn without(self, number: Option<f64>) -> Option<Self> {
        match number {
            Some(number) if self.exact() == Some(number) => None,
            Some(number) if !self.nan && number == self.low => self.within(number.next_up(), self.high),
            Some(number) if !self.nan && number == self.high => self.within(self.low, number.next_down()),
            _ => Some(self),
        }
    }
}

/// The same test with its operands swapped.
pub fn mirrored(op: Comparison) -> Comparison {
    match op {
        Comparison::Less => Comparison::Greater,
        Comparison::LessEqual => Comparison::GreaterEqual,
        Comparison::Greater => Comparison::Less,
        Comparison::GreaterEqual => Comparison::LessEqual,
        Comparison::Equal | Comparison::NotEqual => op,
    }
}

/// The test that gives the other answer, unless an operand is NaN.
pub fn opposite(op: Comparison) -> Comparison {
    match op {
        Comparison::Less => Comparison::GreaterEqual,
        Comparison::LessEqual => Comparison::Greater,
        Comparison::Greater => Comparison::LessEqual,
        Comparison::GreaterEqual => Comparison::Less,
        Comparison::Equal => Comparison::NotEqual,
        Comparison::NotEqual => Comparison::Equal,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use BinaryOp::*;
    use Comparison::*;

    const SAMPLES: [f64; 14] = [
        f64::NEG_INFINITY,
        -1e300,
        -7.0,
        -2.5,
        -0.0,
        0.0,
        0.1,
        1.0,
        3.0,
        33.0,
        5e9,
        EXACT_LIMIT,
        f64::INFINITY,
        f64::NAN,
    ];

    fn contains(range: Range, number: f64) -> bool {
        if number.is_nan() {
            return range.nan;
        }
        range.low <= number && number <= range.high && (!range.whole || number.trunc() == number)
    }

    /// Ranges, each with a number that it holds.
    fn cases() -> Vec<(Range, f64)> {
        let hulls = SAMPLES.iter().flat_map(|&one| SAMPLES.map(|other| Range::of(one).join(Range::of(other))));
        let mut ranges: Vec<Range> = Vec::new();
        for range in hulls.chain([Range { nan: true, ..Range::of(3.0) }, Range { high: 3.0, ..Range::ANY }]) {
            if !ranges.contains(&range) {
                ranges.push(range);
            }
        }
        let pairs = ranges.into_iter().flat_map(|range| SAMPLES.map(|number| (range, number)));
        pairs.filter(|&(range, number)| contains(range, number)).collect()
    }

    #[test]
    fn arithmetic_keeps_every_result_in_range() {
        let int32 = |number: f64| (number.trunc() % 4294967296.0) as i64 as i32;
        let cases = cases();
        for &(left, a) in &cases {
            for &(right, b) in &cases {
                let results = [
                    (Add, a + b),
                    (Subtract, a - b),
                    (Multiply, a * b),
                    (Divide, a / b),
                    (Remainder, a % b),
                    (BitAnd, f64::from(int32(a) & int32(b))),
                    (ShiftLeft, f64::from(int32(a) << (int32(b) & 31))),
                    (ShiftRightUnsigned, f64::from(int32(a) as u32 >> (int32(b) & 31))),
                ];
                for (op, result) in results.into_iter().filter(|&(op, _)| op != Remainder || b != 0.0) {
                    assert!(contains(left.binary(op, right), result), "{a} {op:?} {b} in {left:?}, {right:?}");
                }
                assert!(contains(left.minimum(right), if a < b { a } else { b }));
                assert!(contains(left.maximum(right), if a > b { a } else { b }));
            }
        }
    }

    #[test]
    fn a_comparison_never_rules_out_what_happened() {
        let cases = cases();
        for &(left, a) in &cases {
            for &(right, b) in &cases {
                let outcomes =
                    [(Equal, a == b), (NotEqual, a != b), (Less, a < b), (LessEqual, a <= b), (Greater, a > b)];
                for (op, outcome) in outcomes {
                    let kept = left.assume(op, right, outcome).is_some_and(|(x, y)| contains(x, a) && contains(y, b));
                    assert!(kept, "{a} {op:?} {b} in {left:?}, {right:?}");
                }
            }
        }
    }
}
