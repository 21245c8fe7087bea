//! Costs, each part of which is a number or the reason why there is none.

use super::Price;
use crate::bytecode::Target;

/// An index into the functions that the analysis has met.
pub type CodeId = u32;

/// The frames that the VM has under a constructor or an operator hold no more values than this, beside the arguments.
const VM_FRAME_VALUES: u64 = 32;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Construct {
    Loop,
    Recursion,
    UnknownCallee,
    /// The number is an index into the natives that the analysis has met.
    VaryingNative(u32),
    UnstatedNative(u32),
    ReadingNative(u32),
    ScanningNative(u32),
    Hook,
    Operator,
    /// What a loop goes over has an unknown length, or may be one of the next two.
    Subject,
    Fiber,
    Iterator,
    Template,
    Class,
    Join,
    Comparison,
    Key,
    Store,
    Push,
    Spread,
    Copy,
    Rest,
    TopLevel,
    Overflow,
    Complexity,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Blame {
    pub construct: Construct,
    pub instruction: Option<(CodeId, Target)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Amount {
    /// Saturates; the greatest value stands for an overflow.
    Finite(u64),
    Unlimited(Blame),
}

impl Amount {
    fn combine(self, other: Self, with: fn(u64, u64) -> u64) -> Self {
        match (self, other) {
            (Self::Finite(left), Self::Finite(right)) => Self::Finite(with(left, right)),
            (Self::Unlimited(_), _) => self,
            (_, Self::Unlimited(_)) => other,
        }
    }

    pub fn plus(self, other: Self) -> Self {
        self.combine(other, u64::saturating_add)
    }

    pub fn max(self, other: Self) -> Self {
        self.combine(other, u64::max)
    }

    /// Nothing, however often, is nothing.
    pub fn times(self, count: Self) -> Self {
        if self == Self::ZERO || count == Self::ZERO { Self::ZERO } else { count.combine(self, u64::saturating_mul) }
    }

    pub fn unless_overflowed(self, blame: Blame) -> Self {
        if self == Self::Finite(u64::MAX) { Self::Unlimited(blame) } else { self }
    }

    pub fn into_result(self) -> Result<u64, Blame> {
        match self {
            Self::Finite(amount) => Ok(amount),
            Self::Unlimited(blame) => Err(blame),
        }
    }

    pub const ZERO: Self = Self::Finite(0);
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Cost {
    pub fuel: Amount,
    pub heap: Amount,
    /// The part of `heap` that the host's code takes.
    pub host_heap: Amount,
    pub depth: Amount,
    /// The most registers and arguments in any chain of frames.
    pub registers: u64,
}

impl Cost {
    pub const ZERO: Self =
        Self { fuel: Amount::ZERO, heap: Amount::ZERO, host_heap: Amount::ZERO, depth: Amount::ZERO, registers: 0 };

    pub fn fuel(fuel: Amount) -> Self {
        Self { fuel, ..Self::ZERO }
    }

    pub fn heap(heap: Amount) -> Self {
        Self { heap, ..Self::ZERO }
    }

    pub fn of_host(price: Price) -> Self {
        let heap = Amount::Finite(price.heap_bytes);
        Self { fuel: Amount::Finite(price.fuel), heap, host_heap: heap, ..Self::ZERO }
    }

    /// Work on data of unknown size, which calls nothing.
    pub fn unsized_work(blame: Blame) -> Self {
        Self { fuel: Amount::Unlimited(blame), heap: Amount::Unlimited(blame), ..Self::ZERO }
    }

    pub fn unlimited(blame: Blame) -> Self {
        Self { depth: Amount::Unlimited(blame), ..Self::unsized_work(blame) }
    }

    fn combine(self, other: Self, with: fn(Amount, Amount) -> Amount) -> Self {
        Self {
            fuel: with(self.fuel, other.fuel),
            heap: with(self.heap, other.heap),
            host_heap: with(self.host_heap, other.host_heap),
            depth: self.depth.max(other.depth),
            registers: self.registers.max(other.registers),
        }
    }

    pub fn reblamed(self, change: impl Fn(Blame) -> Blame) -> Self {
        let [fuel, heap, depth] = [self.fuel, self.heap, self.depth].map(|amount| match amount {
            Amount::Unlimited(blame) => Amount::Unlimited(change(blame)),
            finite => finite,
        });
        Self { fuel, heap, depth, ..self }
    }

    /// One after the other.
    pub fn then(self, next: Self) -> Self {
        self.combine(next, Amount::plus)
    }

    /// One or the other.
    pub fn or(self, other: Self) -> Self {
        self.combine(other, Amount::max)
    }

    /// The VM may have a frame of its own under script code that it calls from the middle of an instruction.
    pub fn in_a_frame_of_the_vm(self, arguments: usize) -> Self {
        Self {
            depth: self.depth.plus(Amount::Finite(1)),
            registers: self.registers + VM_FRAME_VALUES + arguments as u64,
            ..self
        }
    }

    pub fn times(self, count: Amount) -> Self {
        Self {
            fuel: self.fuel.times(count),
            heap: self.heap.times(count),
            host_heap: self.host_heap.times(count),
            ..self
        }
    }
}
