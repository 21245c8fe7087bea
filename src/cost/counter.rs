//! Loop counters, and how many rounds their tests allow.

use super::range::{EXACT_LIMIT, Range, mirrored, opposite};
use crate::bytecode::{Comparison, Register, Target};

/// The number that `register` held as the present round of the loop at `header` began, plus `offset`.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Counter {
    pub header: Target,
    pub register: Register,
    offset: Range,
    /// The sum of the sizes of the steps, and their number. Together they limit the error of rounding.
    swing: f64,
    steps: u32,
}

impl Counter {
    pub fn new(header: Target, register: Register) -> Self {
        Self { header, register, offset: Range::of(0.0), swing: 0.0, steps: 0 }
    }

    pub fn has_base_of(self, other: Self) -> bool {
        (self.header, self.register) == (other.header, other.register)
    }

    pub fn plus(self, step: Range) -> Option<Self> {
        let swing = self.swing + step.magnitude();
        (step.is_finite() && swing.is_finite()).then(|| Self {
            offset: self.offset.plus(step),
            swing,
            steps: self.steps.saturating_add(1),
            ..self
        })
    }

    pub fn join(self, other: Self) -> Option<Self> {
        self.has_base_of(other).then(|| Self {
            offset: self.offset.join(other.offset),
            swing: self.swing.max(other.swing),
            steps: self.steps.max(other.steps),
            ..self
        })
    }

    fn negated(self) -> Self {
        Self { offset: self.offset.negated(), ..self }
    }

    /// Where a number can be that starts in `start` and moves as this does in each of up to `rounds` rounds.
    pub fn range_over(self, start: Range, rounds: u64) -> Range {
        let rounds = rounds as f64;
        if !(start.whole && self.offset.whole && start.magnitude() + (rounds + 1.0) * self.swing < EXACT_LIMIT) {
            return Range::ANY;
        }
        Range {
            low: start.low + rounds * self.offset.low.min(0.0),
            high: start.high + rounds * self.offset.high.max(0.0),
            ..start
        }
    }
}

/// A test that a counter has passed: `counter op limit`.
#[derive(Clone, Copy, PartialEq, Debug)]
pub struct Guard {
    pub counter: Counter,
    op: Comparison,
    limit: Range,
    /// The test is the opposite of one that failed, so a counter that is NaN passes it.
    passes_nan: bool,
}

impl Guard {
    /// What follows if `counter op limit` gave `outcome`, if that can end a loop.
    pub fn new(counter: Counter, op: Comparison, limit: Range, outcome: bool) -> Option<Self> {
        let op = if outcome { op } else { opposite(op) };
        let passes_nan = !outcome || op == Comparison::NotEqual;
        (op != Comparison::Equal && !(passes_nan && limit.nan)).then_some(Self { counter, op, limit, passes_nan })
    }

    /// A guard that holds wherever either does.
    pub fn join(self, other: Self) -> Option<Self> {
        let counter = self.counter.join(other.counter).filter(|_| (self.op, self.limit) == (other.op, other.limit))?;
        Some(Self { counter, passes_nan: self.passes_nan || other.passes_nan, ..self })
    }

    /// The most rounds that can pass this test, if the counter begins in `start` and each round leaves it as `round`.
    pub fn rounds(self, start: Range, round: Counter) -> Option<u64> {
        if round.offset.high < 0.0 {
            let rising =
                Self { counter: self.counter.negated(), op: mirrored(self.op), limit: self.limit.negated(), ..self };
            return rising.rounds(start.negated(), round.negated());
        }
        // No value that the counter takes in a round that passes is larger than this.
        let magnitude = start.low.abs().max(self.limit.high.abs()) + 2.0 * (round.swing + self.counter.swing);
        if round.offset.low <= 0.0 || !magnitude.is_finite() || (start.nan && self.passes_nan) {
            return None;
        }
        let exact = start.whole && round.offset.whole && self.counter.offset.whole && magnitude < EXACT_LIMIT;
        let first = start.low + self.counter.offset.low;
        let count_to = |last: f64| match last as i64 - first as i64 {
            ..0 => 0,
            room => (room / round.offset.low as i64) as u64 + 1,
        };
        match self.op {
            Comparison::Less if exact => Some(count_to(self.limit.high.ceil() - 1.0)),
            Comparison::LessEqual if exact => Some(count_to(self.limit.high.floor())),
            Comparison::NotEqual if exact && self.limit.whole => {
                let room = self.limit.exact()? as i64 - (start.exact()? + self.counter.offset.exact()?) as i64;
                let step = round.offset.exact()? as i64;
                (room >= 0 && room % step == 0).then_some((room / step) as u64)
            }
            Comparison::Less | Comparison::LessEqual => {
                // Each step may round by half a unit in the last place. Four units cover the sums here as well.
                let error = |counter: Counter| (f64::from(counter.steps) + 1.0) * 4.0 * f64::EPSILON * magnitude;
                let step = round.offset.low - error(round);
                let room = (self.limit.high - first + error(self.counter)).max(0.0);
                (step > 0.0).then(|| ((room / step) as u64).saturating_add(1))
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Comparison::*;
    use proptest::prelude::*;
    use proptest::sample::select;

    proptest! {
        #![proptest_config(crate::heap::tests::seeded(4000))]

        /// Near 2^53, steps are rounded up, down or away altogether.
        #[test]
        fn no_loop_takes_more_rounds_than_were_counted(
            base in select(vec![0.0, 0.3, -77.0, 1e9, 1e14, 2e15, 9007199254740000.0, -9007199254741100.0, 1e17]),
            span in -1500..1500,
            step in select(vec![1.0, 2.0, 3.0, 40.0, 0.1, 0.25, 0.7, 1.4]),
            op in select(vec![Less, LessEqual, Greater, GreaterEqual, NotEqual]),
            (down, tested_after_step) in any::<(bool, bool)>(),
        ) {
            let (limit, step) = (base + f64::from(span), if down { -step } else { step });
            let before = Counter::new(0, 0);
            let after = before.plus(Range::of(step)).unwrap();
            let guard = Guard::new(if tested_after_step { after } else { before }, op, Range::of(limit), true).unwrap();
            if let Some(rounds) = guard.rounds(Range::of(base), after) {
                let values = std::iter::successors(Some(base), |value| Some(value + step));
                let passes = |value: &f64| Range::of(*value).assume(op, Range::of(limit), true).is_some();
                let taken = values.skip(tested_after_step.into()).take_while(passes).take(100_000).count() as u64;
                prop_assert!(taken <= rounds && taken < 100_000);
                prop_assert!(base.abs() > 1e9 || rounds <= taken + 1);
            }
        }
    }
}
